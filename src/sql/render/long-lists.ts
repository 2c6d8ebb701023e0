/** Long `VALUES` and `IN` lists, as rows of data. */

import { AlluviumError, itemAt } from "../../model/errors.js";
import { isConstant, operandsOf, someExpr } from "../../model/expressions.js";
import type { Expr, ParameterExpr } from "../../model/plan.js";
import { lambdaDepth } from "./compose.js";
import { cellOf, type PackedCell, packedRows, valueOfCell } from "./packed.js";
import { type Shape, shapesOf, valuesOf } from "./shapes.js";

/** Renders an expression, given the SQL of the parameters that a shape has added to it. */
export type Render = (expr: Expr, parameters?: ReadonlyMap<ParameterExpr, string>) => string;

/** A shorter list is left to DuckDB, which can then hold it against the statistics of row groups. */
export const LONG_LIST = 200;
/** The names, literals and operations of one list that reach DuckDB as SQL. */
const MAX_UNLIKE_PARTS = 20_000;
/** A call or a cast is rendered with its checks, as about so many parts. */
const PARTS_OF_CALL = 10;

function partsOf(expr: Expr): number {
  const own = expr.kind === "call" || expr.kind === "cast" ? PARTS_OF_CALL : 1;
  return operandsOf(expr).reduce((sum, operand) => sum + partsOf(operand), own);
}

export function checkUnlikeParts(what: string, exprs: readonly Expr[]): void {
  const parts = exprs.reduce((sum, expr) => sum + partsOf(expr), 0);
  if (parts <= MAX_UNLIKE_PARTS) return;
  throw new AlluviumError(
    "unsupported",
    `${what} has ${parts} parts that cannot be read as rows of literals, and the limit is ${MAX_UNLIKE_PARTS}`,
    { hint: "Put the values in a VALUES list of plain literals, or in a file, and compute from that or join to it." },
  );
}

/** A query of the rows, in their order, with columns of these names. */
export function renderValues(rows: readonly (readonly Expr[])[], names: readonly string[], render: Render): string {
  const cells = rows.flat();
  if (rows.length > 1 && cells.length >= LONG_LIST && !cells.some(readsRows)) return packedValues(rows, names, render);
  if (rows.length >= LONG_LIST) checkUnlikeParts("VALUES", cells);
  const written = rows.map((row) => `(${row.map((cell) => render(cell)).join(", ") || "0"})`);
  return `SELECT * FROM (VALUES ${written.join(", ")}) AS t(${names.join(", ") || "nothing"})`;
}

function readsRows(expr: Expr): boolean {
  return someExpr(expr, ({ kind }) => kind === "subquery" || kind === "outer");
}

/** One column of packed rows. Its cells are the number of the row's shape, if there are several, and then the values. */
class PackedColumn {
  readonly width: number;
  readonly shapes: readonly Shape[];
  private readonly shapeAt: Uint32Array;

  constructor(private readonly exprs: readonly Expr[]) {
    this.shapes = shapesOf(exprs);
    this.width = this.shapes.reduce((most, { parameters }) => Math.max(most, parameters.length), 0) + this.lead;
    this.shapeAt = new Uint32Array(exprs.length);
    this.shapes.forEach(({ members }, shape) => {
      for (const member of members) this.shapeAt[member] = shape;
    });
  }

  private get lead(): number {
    return this.shapes.length > 1 ? 1 : 0;
  }

  cellsAt(row: number): PackedCell[] {
    const cells = valuesOf(itemAt(this.exprs, row)).map(cellOf);
    if (this.lead > 0) cells.unshift(String(this.shapeAt[row]));
    while (cells.length < this.width) cells.push(null);
    return cells;
  }

  /** `first` is the place of its first cell in the row, from 1. */
  sql(first: number, render: Render): string {
    const values = this.shapes.map(({ template, parameters }) => {
      const cellAt = (index: number): string => `cells[${first + this.lead + index}]`;
      return render(template, new Map(parameters.map((one, index) => [one, valueOfCell(cellAt(index), one.type)])));
    });
    if (this.lead === 0) return itemAt(values, 0);
    return `CASE cells[${first}] ${values.map((value, shape) => `WHEN '${shape}' THEN ${value}`).join(" ")} END`;
  }
}

function packedValues(rows: readonly (readonly Expr[])[], names: readonly string[], render: Render): string {
  const columns = names.map((_, index) => new PackedColumn(rows.map((row) => itemAt(row, index))));
  const templates = columns.flatMap(({ shapes }) => shapes.map(({ template }) => template));
  checkUnlikeParts("the list", templates);
  let next = 1;
  const values = columns.map((column, index) => {
    const sql = column.sql(next, render);
    next += column.width;
    return `${sql} AS ${itemAt(names, index)}`;
  });
  const packed = packedRows(rows.length, (row) => columns.flatMap((column) => column.cellsAt(row)));
  return `SELECT ${values.join(", ")} FROM ${packed}`;
}

export function renderIn({ operand, list }: Extract<Expr, { kind: "in" }>, render: Render): string {
  const value = render(operand);
  // DuckDB has no subqueries in lambdas.
  if (list.length >= LONG_LIST && lambdaDepth() === 0 && list.every(isConstant)) {
    const rows = list.map((item) => [item]);
    return `(${value} IN (${packedValues(rows, ["listed"], render)}))`;
  }
  if (list.length >= LONG_LIST) checkUnlikeParts("IN", list);
  return `(${value} IN (${list.map((item) => render(item)).join(", ")}))`;
}
