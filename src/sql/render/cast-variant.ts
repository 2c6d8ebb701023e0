/** Casts to and from VARIANT. `packed` is a variant as scripts take it. */
import { NO_CAST } from "../../engine/scripted/variants.js";
import { quoteName, quoteText } from "../../engine/sql-text.js";
import { variantFromScript } from "../../engine/variant/sql.js";
import { type DataType, typeName } from "../../model/data-type.js";
import { castFromText } from "./cast-from-text.js";
import { raise, scripted, strict, transform, using } from "./compose.js";

export function unpacked(packed: string): string {
  return using([packed], variantFromScript);
}

export function castToVariant(value: string, { kind }: DataType): string {
  const counts = {
    date: `${value} - DATE '1970-01-01'`,
    timestamp: `epoch_us(${value})`,
    timestamp_ntz: `epoch_us(${value})`,
  };
  const forms: Partial<Record<DataType["kind"], string>> = { ...counts, binary: `hex(${value})` };
  return unpacked(scripted("toVariant", forms[kind] ?? value, quoteText(kind)));
}

/** With `orNull`, a part that does not fit is null. A JSON null is null in every type but VARIANT. */
export function castFromVariant(source: string, to: DataType, orNull: boolean): string {
  if (to.kind === "variant") return unpacked(source);
  return using([source], (packed) => {
    const attempt = attemptSql(packed, to, orNull);
    if (orNull) return attempt;
    const json = `nullif(${scripted("variantJson", packed)}, 'null')`;
    const message = `The variant {} cannot be cast to ${typeName(to)}. Use try_variant_get or try_cast to get null instead.`;
    return `coalesce(${attempt}, ${raise("INVALID_VARIANT_CAST", message, json)})`;
  });
}

function attemptSql(packed: string, to: DataType, orNull: boolean): string {
  const parts = (kind: string, type: string): string =>
    `CAST(CAST(${scripted("variantParts", packed, quoteText(kind))} AS JSON) AS ${type})`;
  const members = parts("object", "MAP(VARCHAR, VARCHAR)");
  switch (to.kind) {
    case "array":
      return transform(parts("array", "VARCHAR[]"), (item) => castFromVariant(item, to.element, orNull));
    case "map":
      return using([members], (map) => {
        const values = transform(`map_values(${map})`, (item) => castFromVariant(item, to.value, orNull));
        return `map(map_keys(${map}), ${values})`;
      });
    case "struct":
      return using([members], (map) => {
        const fields = to.fields.map(
          ({ name, type }) => `${quoteName(name)} := ${castFromVariant(`${map}[${quoteText(name)}]`, type, orNull)}`,
        );
        return strict([map], `struct_pack(${fields.join(", ")})`);
      });
    default: {
      const text = scripted("variantToCast", packed, quoteText(to.kind));
      if (to.kind === "string") return text;
      return to.kind === "binary"
        ? `unhex(nullif(${text}, '${NO_CAST}'))`
        : using([text], (value) => castFromText(value, to));
    }
  }
}
