import {
  arrayOf,
  type DataType,
  decimal,
  type Field,
  MAX_DECIMAL_PRECISION,
  mapOf,
  type PrimitiveKind,
  STRING,
  sparkName,
  structOf,
  typeName,
} from "../../model/data-type.js";
import { refusal } from "../refusal.js";
import type { WrittenType } from "../statements.js";
import type { TextPlace } from "../syntax.js";
import { BaseGrammar, type Rule } from "./base-grammar.js";
import { Colon, Comma, Greater, K, Less, Unequal } from "./tokens.js";

const PRIMITIVES: ReadonlyMap<string, PrimitiveKind> = new Map([
  ["boolean", "boolean"],
  ["tinyint", "byte"],
  ["byte", "byte"],
  ["smallint", "short"],
  ["short", "short"],
  ["int", "integer"],
  ["integer", "integer"],
  ["bigint", "long"],
  ["long", "long"],
  ["float", "float"],
  ["real", "float"],
  ["double", "double"],
  ["string", "string"],
  ["binary", "binary"],
  ["date", "date"],
  ["timestamp", "timestamp"],
  ["timestamp_ltz", "timestamp"],
  ["timestamp_ntz", "timestamp_ntz"],
  ["void", "void"],
  ["variant", "variant"],
]);

function plain(type: DataType): WrittenType {
  return { type, text: typeName(type).toLowerCase(), limitsLength: false };
}

function decimalType([precision = 10, scale = 0]: readonly number[], at: TextPlace): WrittenType {
  if (precision >= 1 && precision <= MAX_DECIMAL_PRECISION && scale <= precision) {
    return plain(decimal(precision, scale));
  }
  throw refusal(
    precision > MAX_DECIMAL_PRECISION ? "DECIMAL_PRECISION_EXCEEDS_MAX_PRECISION" : "UNSUPPORTED_DATATYPE",
    `DECIMAL(${precision},${scale}) is not a type`,
    at,
    `The precision goes from 1 to ${MAX_DECIMAL_PRECISION}, and the scale up to the precision.`,
  );
}

function namedType(word: string, sizes: readonly number[], at: TextPlace): WrittenType {
  const name = word.toLowerCase();
  const kind = PRIMITIVES.get(name);
  if (kind && sizes.length === 0) return plain({ kind });
  if (["decimal", "dec", "numeric"].includes(name) && sizes.length <= 2) return decimalType(sizes, at);
  if (["char", "character", "varchar"].includes(name) && sizes.length <= 1) {
    if (sizes.length === 0) throw refusal("DATATYPE_MISSING_SIZE", `${word} needs a length`, at, "Or write STRING.");
    return { type: STRING, text: `${name === "varchar" ? name : "char"}(${sizes[0]})`, limitsLength: true };
  }
  const written = sizes.length > 0 ? `${word}(${sizes.join(",")})` : word;
  throw refusal("UNSUPPORTED_DATATYPE", `${written} is not a column type`, at, "docs/sql.md lists the types.");
}

type Member = { readonly field: Field; readonly written: WrittenType };

function structType(members: readonly Member[]): WrittenType {
  return {
    type: structOf(members.map(({ field }) => field)),
    text: `struct<${members.map(({ field, written }) => `${sparkName(field.name)}:${written.text}`).join(",")}>`,
    limitsLength: members.some(({ written }) => written.limitsLength),
  };
}

export abstract class TypeGrammar extends BaseGrammar {
  readonly dataType: Rule<WrittenType> = this.rule("dataType", () =>
    this.nested(() =>
      this.choice(0, {
        ERR_MSG: "a type",
        DEF: [
          this.on([K.ARRAY, Less], () => {
            const element = this.sub(this.dataType);
            this.take(Greater);
            return { type: arrayOf(element.type), text: `array<${element.text}>`, limitsLength: element.limitsLength };
          }),
          this.on([K.MAP, Less], () => this.sub(this.mapEntry)),
          this.on([K.STRUCT, Unequal], () => structType([])),
          this.on([K.STRUCT, Less], () => {
            const type = this.sub(this.fieldList);
            this.take(Greater);
            return type;
          }),
          { ALT: () => this.sub(this.scalarType) },
        ],
      }),
    ),
  );

  private readonly mapEntry: Rule<WrittenType> = this.rule("mapEntry", () => {
    const key = this.sub(this.dataType);
    this.take(Comma);
    const value = this.sub(this.dataType);
    this.take(Greater);
    const limitsLength = key.limitsLength || value.limitsLength;
    return { type: mapOf(key.type, value.type), text: `map<${key.text},${value.text}>`, limitsLength };
  });

  private readonly scalarType: Rule<WrittenType> = this.rule("scalarType", () => {
    const at = this.here();
    const word = this.identifier();
    const sizes = this.option(0, () => this.bracketed(() => this.list(0, () => this.wholeNumber())));
    return this.ACTION(() => namedType(word, sizes ?? [], at));
  });

  /** `a INT, b: STRING NOT NULL`, as a struct. */
  readonly fieldList: Rule<WrittenType> = this.rule("fieldList", () => {
    const members = this.list(0, () => this.sub(this.member));
    return this.ACTION(() => structType(members));
  });

  private readonly member: Rule<Member> = this.rule("member", () => {
    const name = this.identifier();
    this.accepts(0, Colon);
    const written = this.sub(this.dataType);
    const nullable = !this.accepts(1, K.NOT, K.NULL);
    const metadata = this.after(2, [K.COMMENT], () => ({ comment: this.sub(this.string) })) ?? {};
    return { field: { name, type: written.type, nullable, metadata }, written };
  });
}
