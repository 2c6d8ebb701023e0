import { joinEach, joinList, keep, lambda, raise, strict, transform, using, withoutNulls } from "../compose.js";
import { sortList } from "../ordering.js";
import { type CallSite, constantAt, elementOf, type Template, type Templates, typeAt } from "./template.js";

/** Null equals null here. */
function holds(list: string, item: string): string {
  return `list_position(${list}, ${item}) IS NOT NULL`;
}

function hasNull(list: string): string {
  return `list_count(${list}) < len(${list})`;
}

/** Keeps first occurrences, in order, and one null. */
function distinct(sql: string): string {
  return using(
    [sql],
    (list) => `list_filter(${list}, ${lambda(2, (item, at) => `list_position(${list}, ${item}) = ${at}`)})`,
  );
}

function outOfRange(errorClass: string, index: string, list: string, instead: string): string {
  const message = `The index {} is outside an array of {} elements. Use ${instead} to get null instead.`;
  return raise(errorClass, message, index, `len(${list})`);
}

const ZERO_INDEX = raise("INVALID_INDEX_OF_ZERO", "Elements are counted from 1, or from -1 at the end.");

function elementAt(orNull: boolean): Template {
  return (_, list, index) => {
    const beyond = orNull ? "NULL" : outOfRange("INVALID_ARRAY_INDEX_IN_ELEMENT_AT", index, list, "try_element_at");
    const outside = `abs(CAST(${index} AS BIGINT)) > len(${list})`;
    return strict(
      [list],
      `CASE WHEN ${index} = 0 THEN ${ZERO_INDEX} WHEN ${outside} THEN ${beyond} ELSE ${list}[${index}] END`,
    );
  };
}

function slice(_: CallSite, list: string, start: string, length: string): string {
  const first = `CASE WHEN ${start} < 0 THEN len(${list}) + ${start} + 1 ELSE ${start} END`;
  const badStart = raise("INVALID_PARAMETER_VALUE.START", "slice counts from 1, or from -1 at the end.");
  const badLength = raise("INVALID_PARAMETER_VALUE.LENGTH", "The length of a slice cannot be negative.");
  const checks = `WHEN ${start} = 0 THEN ${badStart} WHEN ${length} < 0 THEN ${badLength} WHEN ${first} < 1 THEN []`;
  return strict([list, start, length], `CASE ${checks} ELSE ${list}[${first}:${first} + ${length} - 1] END`);
}

function sequence(call: CallSite, start: string, stop: string, step?: string): string {
  const numeric = !["date", "timestamp", "timestamp_ntz"].includes(typeAt(call, 0).kind);
  const [one, zero] = numeric ? ["1", "0"] : ["INTERVAL 1 DAY", "INTERVAL 0 DAY"];
  const by = step ?? `CASE WHEN ${start} <= ${stop} THEN ${one} ELSE -${one} END`;
  const leads = `${start} < ${stop} AND ${by} > ${zero} OR ${start} > ${stop} AND ${by} < ${zero}`;
  const steps = `generate_series(${start}, ${stop}, ${by})`;
  // Counted from the start, so that a short month does not pull the later days back.
  const items = numeric
    ? steps
    : keep(
        `list_transform(${steps}, ${lambda(2, (_, at) => `${start} + ${by} * CAST(${at} - 1 AS INTEGER)`)})`,
        (item) => `${item} BETWEEN least(${start}, ${stop}) AND greatest(${start}, ${stop})`,
      );
  const failure = raise("INVALID_PARAMETER_VALUE", "A sequence cannot get from {} to {} by {}.", start, stop, by);
  return strict([by], `CASE WHEN ${start} = ${stop} THEN [${start}] WHEN ${leads} THEN ${items} ELSE ${failure} END`);
}

/** DuckDB counts from 1 and Spark from 0. */
function eachItem(name: string): Template {
  return (call, list) => `${name}(${list}, ${lambda(2, (item, at) => call.apply(item, `CAST(${at} - 1 AS INTEGER)`))})`;
}

function quantifier(decisive: boolean): Template {
  return (call, list) =>
    using([transform(list, (item) => call.apply(item))], (results) => {
      return `CASE WHEN list_contains(${results}, ${decisive}) THEN ${decisive} WHEN NOT (${hasNull(results)}) THEN ${!decisive} END`;
    });
}

function extreme(descending: boolean): Template {
  return (call, list) => `${sortList(list, call.type, descending, false)}[1]`;
}

export const ARRAYS: Templates = {
  array: (_, ...items) => `[${items.join(", ")}]`,
  size: (call, value) => `${typeAt(call, 0).kind === "map" ? "cardinality" : "len"}(${value})`,
  array_item: (_, list, index) =>
    `CASE WHEN ${index} >= 0 AND ${index} < len(${list}) THEN ${list}[${index} + 1] ELSE ${outOfRange("INVALID_ARRAY_INDEX", index, list, "get")} END`,
  get: (_, list, index) => `CASE WHEN ${index} >= 0 THEN ${list}[CAST(${index} AS BIGINT) + 1] END`,
  element_at: elementAt(false),
  try_element_at: elementAt(true),
  array_contains: (_, list, item) =>
    strict([item], `CASE WHEN ${holds(list, item)} THEN true WHEN NOT (${hasNull(list)}) THEN false END`),
  array_position: (_, list, item) => strict([list, item], `coalesce(list_position(${list}, ${item}), 0)`),
  array_distinct: (_, list) => distinct(list),
  array_intersect: (_, left, right) => strict([right], distinct(keep(left, (item) => holds(right, item)))),
  array_except: (_, left, right) => strict([right], distinct(keep(left, (item) => `NOT (${holds(right, item)})`))),
  array_remove: (_, list, unwanted) =>
    strict(
      [unwanted],
      keep(list, (item) => `${item} IS DISTINCT FROM ${unwanted}`),
    ),
  array_compact: (_, list) => withoutNulls(list),
  array_repeat: (_, item, count) => transform(`range(${count})`, () => item),
  array_join(_, list, separator, replacement?: string) {
    if (replacement === undefined) return joinList(list, separator);
    const joined = joinEach(list, separator, (item) => `coalesce(${item}, ${replacement})`);
    return strict([replacement], joined);
  },
  array_max: extreme(true),
  array_min: extreme(false),
  sort_array: (call, list) => sortList(list, elementOf(call.type), !constantAt(call, 1), constantAt(call, 1) === true),
  array_sort: (call, list) => sortList(list, elementOf(call.type), false, false),
  array_reverse: (_, list) => strict([list], `list_reverse(${list})`),
  arrays_overlap(_, left, right) {
    const unsure = `len(${left}) > 0 AND len(${right}) > 0 AND (${hasNull(left)} OR ${hasNull(right)})`;
    return strict(
      [left, right],
      `CASE WHEN list_has_any(${left}, ${right}) THEN true WHEN NOT (${unsure}) THEN false END`,
    );
  },
  array_insert(_, list, position, item) {
    const at = `CASE WHEN ${position} > 0 THEN ${position} - 1 ELSE len(${list}) + ${position} + 1 END`;
    const inserted = using([at], (before) => {
      const nulls = (count: string): string => `list_resize(${list}[1:0], greatest(${count}, 0))`;
      const kept = `greatest(${before}, 0)`;
      return `list_resize(${list}, ${kept}) || [${item}] || ${nulls(`-${before}`)} || ${list}[${kept} + 1:]`;
    });
    return strict([list, position], `CASE WHEN ${position} = 0 THEN ${ZERO_INDEX} ELSE ${inserted} END`);
  },
  /** Each item's place is the number of items that the comparator puts before it. */
  sort_with(call, list) {
    const undecided = raise("COMPARATOR_RETURNS_NULL", "The comparator of array_sort gave null.");
    const places = transform(
      list,
      (item) => `len(${keep(list, (other) => `coalesce(${call.apply(other, item)}, ${undecided}) < 0`)})`,
    );
    return `CASE WHEN len(${list}) < 2 THEN ${list} ELSE list_select(${list}, list_grade_up(${places})) END`;
  },
  flatten: (_, lists) => `CASE WHEN NOT (${hasNull(lists)}) THEN flatten(${lists}) END`,
  slice,
  sequence,
  transform: eachItem("list_transform"),
  filter: eachItem("list_filter"),
  exists: quantifier(true),
  forall: quantifier(false),
  // DuckDB wants the running value and the items to share a type, so both travel as a pair.
  aggregate(call, list, start) {
    const pair = (state: string, item: string): string => `{'state': ${state}, 'item': ${item}}`;
    const step = lambda(2, (last, next) => pair(call.apply(`${last}.state`, `${next}.item`), `${next}.item`));
    return `list_reduce(${transform(list, (item) => pair(start, item))}, ${step}, ${pair(start, `${list}[1]`)}).state`;
  },
  /** Applies the lambda to the items at each position of several arrays. */
  zip(call, ...lists) {
    const longest = `greatest(${lists.map((list) => `len(${list})`).join(", ")})`;
    return strict(
      lists,
      transform(`generate_series(1, ${longest})`, (at) => call.apply(...lists.map((list) => `${list}[${at}]`))),
    );
  },
};
