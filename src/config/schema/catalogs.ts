import { NOTES, type Section, setting } from "../declaration.js";
import { flag, text } from "../formats/format.js";
import { httpUrl } from "../formats/locations.js";

export const CATALOG_SERVICES = {
  [NOTES]: { doc: "The catalogs in which tables are registered." },
  glue: {
    [NOTES]: { doc: "The AWS Glue Data Catalog. Credentials come from the AWS SDK's usual places." },
    region: setting(text, { doc: "The catalog's region.", otherwise: "`s3.region`, else `AWS_REGION`" }),
    endpoint: setting(httpUrl, {
      doc: "An address other than Glue's usual one.",
      otherwise: "`AWS_ENDPOINT_URL_GLUE`",
    }),
    catalogId: setting(text, {
      doc: "The id of the AWS account that has the catalog.",
      otherwise: "the credentials' own",
      env: "ALLUVIUM_GLUE_CATALOG_ID",
    }),
  },
  unity: {
    [NOTES]: { doc: "Unity Catalog, in Databricks or as the open-source server." },
    url: setting(httpUrl, { doc: "The address of the workspace or the server.", env: "ALLUVIUM_UNITY_URL" }),
    token: setting(text, { doc: "A bearer token.", sensitive: true, env: "ALLUVIUM_UNITY_TOKEN" }),
    clientId: setting(text, {
      doc: "A Databricks service principal, in place of a token. Its own tokens are renewed.",
      env: "ALLUVIUM_UNITY_CLIENT_ID",
    }),
    clientSecret: setting(text, { doc: "Its OAuth secret.", sensitive: true, env: "ALLUVIUM_UNITY_CLIENT_SECRET" }),
    vendCredentials: setting(flag, {
      doc: "Reaches every object store with the credentials that Unity Catalog vends, and not with the process's own.",
      default: false,
      env: "ALLUVIUM_UNITY_VEND_CREDENTIALS",
    }),
  },
} satisfies Section;

/** Within `table`. */
export const CATALOG_NAMES = {
  [NOTES]: {
    doc: "The names under which the table is registered in [catalogs](catalogs.md). They may hold the placeholders of `table.path`.",
    optional: true,
  },
  glue: setting(text, { label: "`database.table`", doc: "Its name in AWS Glue, where Athena finds it." }),
  unity: setting(text, { label: "`catalog.schema.table`", doc: "Its name in Unity Catalog." }),
} satisfies Section;
