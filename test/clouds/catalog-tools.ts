import { freePort, startProcess } from "../support/processes.js";
import { pythonWith } from "../support/python.js";

/** moto's `server` extra would bring what all of its services need. */
export function catalogPython() {
  const packages = ["moto[glue]==5.2.7", "flask", "flask-cors", "unitycatalog-client==0.7.0"];
  return pythonWith("moto-5.2.7-unitycatalog-0.7.0", ["--no-compile", ...packages]);
}

/** Starts moto, a mock of AWS, on loopback. */
export async function startMoto() {
  const port = String(await freePort());
  const server = startProcess(await catalogPython(), ["-m", "moto.server", "-H", "127.0.0.1", "-p", port], {
    env: { AWS_EC2_METADATA_DISABLED: "true" },
  });
  await server.until("moto serves", () => server.output().includes("Running on"));
  return { origin: `http://127.0.0.1:${port}`, stop: () => server.stop() };
}
