import { readFileSync } from "node:fs";
import { join } from "node:path";
import { Ajv } from "ajv";
import { parse } from "yaml";

/** OpenAPI cannot say these two things in a schema that Ajv reads, and the description says them in words. */
function spellOutUnions({ components: { schemas } }) {
  const unions = Object.entries(schemas).filter(([, schema]) => schema.discriminator);
  for (const [name, base] of unions) {
    const members = Object.entries(base.discriminator.mapping).map(([tag, $ref]) => {
      const member = schemas[$ref.split("/").at(-1)];
      delete member.allOf;
      const key = base.discriminator.propertyName;
      return { allOf: [{ $ref }, { type: "object", required: [key], properties: { [key]: { const: tag } } }] };
    });
    schemas[name] = { oneOf: name === "DeltaDataType" ? [{ type: "string" }, ...members] : members };
  }
}

/**
 * Gives the faults in an exchange by Unity Catalog's published API description: `api/all.yaml` and `api/delta.yaml` of
 * its repository, in this folder.
 */
export function describedIn(folder: string) {
  const ajv = new Ajv({ strict: false, validateFormats: false });
  const routes = ["all.yaml", "delta.yaml"].flatMap((file) => {
    const description = parse(readFileSync(join(folder, file), "utf8"));
    spellOutUnions(description);
    ajv.addSchema({ components: description.components }, file);
    return Object.entries(description.paths).map(([path, methods]) => ({
      file,
      description,
      methods,
      pattern: new RegExp(`^${path.replace(/\{\w+\}/g, "[^/]+")}$`),
    }));
  });
  return (method: string, path: string, request: unknown, status: number, reply: unknown): string[] => {
    const route = routes.find(({ pattern }) => pattern.test(path));
    const operation = route?.methods[method.toLowerCase()];
    if (!operation) return [`${method} ${path} is not described`];
    const faultsOf = (part, value) => {
      const whole = part?.$ref ? route.description.components.responses[part.$ref.split("/").at(-1)] : part;
      const $ref = whole?.content?.["application/json"].schema.$ref;
      return !$ref || ajv.validate(route.file + $ref, value) ? [] : [`${method} ${path}: ${ajv.errorsText()}`];
    };
    return [...faultsOf(operation.requestBody, request), ...faultsOf(operation.responses[status], reply)];
  };
}
