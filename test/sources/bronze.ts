import { loadConfig } from "../../src/config/load.js";
import { silentLogger } from "../../src/model/logger.js";
import { openSource } from "../../src/sources/source-kinds.js";
import { Warehouse } from "../statements/warehouse.js";
import { testProject } from "../support/project.js";
import { Reader } from "./reading.js";

/** A project whose pipeline follows the Delta table `bronze`, which the script makes. */
export async function bronzeProject(script: string, pipeline = {}) {
  const project = await testProject({ source: { delta: { path: "bronze" } }, ...pipeline });
  const run = (text: string) => new Warehouse(project.runtime, project.folder).sql(text);
  const reader = async () => {
    const [settings] = (await loadConfig(project.config, {})).pipelines;
    return new Reader(await openSource(settings.source, project.runtime, silentLogger, settings));
  };
  await run(script);
  return { ...project, run, reader };
}

/** Three rows: the extremes of every type, their empty values, and nulls. */
export const EVERY_TYPE = `
    CREATE TABLE bronze (id BIGINT, b BOOLEAN, i8 TINYINT, i16 SMALLINT, i32 INT, f FLOAT, d DOUBLE, wide DECIMAL(38,10),
      part DECIMAL(2,2), s STRING, raw BINARY, day DATE, at TIMESTAMP, local TIMESTAMP_NTZ, list ARRAY<ARRAY<DOUBLE>>,
      byName MAP<STRING, DECIMAL(4,1)>, byDay MAP<INT, DATE>, nested STRUCT<x: INT, y: STRUCT<z: TIMESTAMP>>)
    PARTITIONED BY (i16);
    INSERT INTO bronze VALUES
      (9223372036854775807, true, -128, 7, -2147483648, 0.1, 5e-324, -1234567890123456789012345678.0123456789, -0.05,
        'a "b" \\\\ \\n\\u0000 雪🧊', X'00FF10', DATE '0001-01-01', TIMESTAMP '9999-12-31 23:59:59.999999',
        TIMESTAMP_NTZ '1582-10-10 01:02:03.000004', array(array(1e300, NULL), NULL, array()), map('k', 1.5, 'n', NULL),
        map(1, DATE '1969-12-31'), named_struct('x', NULL, 'y', named_struct('z', TIMESTAMP '0001-01-01 00:00:00'))),
      (2, false, 0, NULL, 0, CAST('NaN' AS FLOAT), CAST('-Infinity' AS DOUBLE), 0, 0.99, '', X'', NULL, NULL, NULL,
        array(), map(), NULL, named_struct('x', 1, 'y', NULL));
    INSERT INTO bronze (id) VALUES (3)`;
