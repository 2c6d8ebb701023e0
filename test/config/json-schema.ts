import { isSection, NOTES, type Section, type Setting } from "../../src/config/declaration.js";
import type { JsonSchema } from "../../src/config/formats/format.js";
import { CONFIG } from "../../src/config/schema/config.js";
import { PIPELINE } from "../../src/config/schema/pipeline.js";

const SUBSTITUTION: JsonSchema = { type: "string", pattern: "\\$\\{" };

/**
 * The config's shape, for editors. It asks for little, since any pipeline setting may come from `defaults`;
 * `alluvium check` has the last word.
 */
export function configJsonSchema(): JsonSchema {
  return {
    $schema: "http://json-schema.org/draft-07/schema#",
    title: "Alluvium config",
    ...sectionSchema(CONFIG),
    type: "object",
    required: ["pipelines"],
    definitions: { pipeline: sectionSchema(PIPELINE) },
  };
}

function sectionSchema(section: Section): JsonSchema {
  const { doc, switchable } = section[NOTES];
  return {
    description: doc,
    type: switchable ? ["object", "boolean", "string", "null"] : ["object", "null"],
    properties: Object.fromEntries(Object.entries(section).map(([key, field]) => [key, fieldSchema(field)])),
    additionalProperties: false,
  };
}

function fieldSchema(field: Setting | Section): JsonSchema {
  if (isSection(field)) return sectionSchema(field);
  const { doc: description, schema, holds, keys } = field;
  if (holds) {
    const one = holds.section === PIPELINE ? { $ref: "#/definitions/pipeline" } : sectionSchema(holds.section);
    if (holds.shape === "one") return { description, allOf: [one] };
    if (holds.shape === "list") return { description, type: "array", minItems: 1, items: one };
    return { description, type: ["object", "null"], additionalProperties: one };
  }
  const forms = [schema.type].flat().includes("string") ? [schema] : [schema, SUBSTITUTION];
  if (keys) return { description, type: ["object", "null"], additionalProperties: { anyOf: forms } };
  return { description, default: field.default, anyOf: [...forms, { type: "null" }] };
}
