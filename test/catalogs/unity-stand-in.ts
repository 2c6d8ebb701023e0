import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { expect, onTestFinished } from "vitest";

const ROOT = "/api/2.1/unity-catalog";
const DELTA_TABLE = /^\/delta\/v1\/catalogs\/(.+)\/schemas\/(.+)\/tables\/(.+)$/;

const faultsIn = process.env.UNITY_API
  ? (await import("./unity-description.js")).describedIn(process.env.UNITY_API)
  : () => [];

const refusal = (status, error_code, message) => [status, { error_code, message }];

function withKeys(value, respell) {
  return JSON.parse(JSON.stringify(value).replace(/"(element|contains|key|value)[\w-]+":/g, respell));
}
const camelCased = (value) => withKeys(value, (key) => key.replace(/-(.)/g, (_, letter) => letter.toUpperCase()));
const hyphenated = (value) => withKeys(value, (key) => key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`));

/**
 * Stands in for Unity Catalog until the test ends, with the catalog `main` and no schema. It has the calls that Alluvium
 * makes, and the error codes of the open-source server.
 */
export async function startUnity() {
  const unity = {
    url: "",
    schemas: new Set<string>(),
    tables: new Map(),
    /** Each as `{ method, path, body, status }`. */
    calls: [],
    /** The bearer tokens that it takes, and to which it adds those that it issues. */
    tokens: new Set(["dummy-token"]),
    /** The reply to a request for credentials, or nothing to deny it. */
    vend: (_request) => undefined,
    /** An answer `[status, body]` in place of its own, or "hang". */
    faultFor: (_method, _path) => undefined,
    columnsOf: (name) => unity.tables.get(name)?.columns.map((column) => column.name),
  };

  function createTable(body) {
    const schema = `${body.catalog_name}.${body.schema_name}`;
    if (!unity.schemas.has(schema)) return refusal(404, "SCHEMA_NOT_FOUND", `Schema not found: ${schema}`);
    if (unity.tables.has(`${schema}.${body.name}`)) return refusal(400, "TABLE_ALREADY_EXISTS", "Table already exists");
    const table = { ...body, table_id: randomUUID() };
    unity.tables.set(`${schema}.${body.name}`, table);
    return [200, table];
  }

  function createSchema(body) {
    const schema = `${body.catalog_name}.${body.name}`;
    if (body.catalog_name !== "main")
      return refusal(404, "CATALOG_NOT_FOUND", `Catalog not found: ${body.catalog_name}`);
    if (unity.schemas.has(schema)) return refusal(400, "SCHEMA_ALREADY_EXISTS", "Schema already exists");
    unity.schemas.add(schema);
    return [200, body];
  }

  function updateTable(table, { requirements, updates }) {
    if (requirements.find(({ type }) => type === "assert-table-uuid")?.uuid !== table?.table_id)
      return [409, { error: { type: "UpdateRequirementConflictException", code: 409, message: "Another table" } }];
    const { columns, "partition-columns": partitions = [] } = Object.assign({}, ...updates);
    table.columns = columns.fields.map((field, position) => ({
      name: field.name,
      position,
      type_json: JSON.stringify(camelCased(field)),
      ...(partitions.includes(field.name) && { partition_index: partitions.indexOf(field.name) }),
    }));
    return loadTable(table);
  }

  function loadTable({ table_id, storage_location, columns }) {
    const fields = columns.map(({ type_json }) => hyphenated(JSON.parse(type_json)));
    const identity = {
      etag: randomUUID(),
      "table-type": "EXTERNAL",
      "table-uuid": table_id,
      location: storage_location,
    };
    const times = { "created-time": 0, "updated-time": 0 };
    return [200, { metadata: { ...identity, ...times, columns: { type: "struct", fields }, properties: {} } }];
  }

  function answer(method, path, body) {
    if (method === "POST" && path === "/tables") return createTable(body);
    if (method === "POST" && path === "/schemas") return createSchema(body);
    if (method === "POST" && /^\/temporary-(table|path)-credentials$/.test(path)) {
      const credentials = unity.vend(body);
      return credentials ? [200, credentials] : refusal(403, "PERMISSION_DENIED", `Access denied: ${body.operation}`);
    }
    if (method === "GET" && path.startsWith("/tables/")) {
      const table = unity.tables.get(decodeURIComponent(path.slice("/tables/".length)));
      return table ? [200, table] : refusal(404, "TABLE_NOT_FOUND", "Table not found");
    }
    const table = unity.tables.get(DELTA_TABLE.exec(path)?.slice(1).join("."));
    if (table) return method === "POST" ? updateTable(table, body) : loadTable(table);
    return [404, "Not Found"];
  }

  function issueToken({ authorization }, form) {
    const isKnown = authorization === `Basic ${btoa("dummy-id:dummy-secret")}`;
    if (!isKnown || form !== "grant_type=client_credentials&scope=all-apis") return [401, { error: "invalid_client" }];
    const access_token = randomUUID();
    unity.tokens.add(access_token);
    return [200, { access_token, expires_in: 3600 }];
  }

  const faults: string[] = [];
  function serve({ method, url, headers }, sent) {
    if (url === "/oidc/v1/token") return issueToken(headers, sent);
    if (!url.startsWith(`${ROOT}/`)) return [404, "Not Found"];
    const [path] = url.slice(ROOT.length).split("?");
    const fault = unity.faultFor(method, path);
    if (fault) return fault;
    if (!unity.tokens.has(headers.authorization?.replace("Bearer ", "")))
      return refusal(401, "UNAUTHENTICATED", `Not a token: ${headers.authorization}`);
    const body = sent ? JSON.parse(sent) : undefined;
    const [status, reply] = answer(method, path, body);
    unity.calls.push({ method, path, body, status });
    faults.push(...faultsIn(method, path, body, status, reply));
    return [status, reply];
  }

  const server = createServer(async (request, response) => {
    const outcome = serve(request, await text(request).catch(() => ""));
    if (outcome === "hang") return;
    response.writeHead(outcome[0], { "content-type": "application/json" }).end(JSON.stringify(outcome[1]));
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => {
    server.close().closeAllConnections();
    expect(faults).toEqual([]);
  });
  unity.url = `http://127.0.0.1:${server.address().port}`;
  return unity;
}
