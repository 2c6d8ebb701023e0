import { expect, test } from "vitest";
import { sharedKafka } from "../support/kafka.js";
import { freePort } from "../support/processes.js";
import { SCENARIOS } from "./alerts/scenarios.js";
import { Stage, watchPorts } from "./alerts/stage.js";

/** Its daemon answers while the others are killed, and it can fire only once they are gone. So it goes last. */
const LAST = "AlluviumDown";
const chosen = Object.keys(SCENARIOS).filter((alert) => alert !== LAST && alert.match(process.env.ALERTS ?? ""));

test("each alert fires for its real trouble in a real daemon, and clears", async () => {
  await sharedKafka();
  const ports = await Promise.all([LAST, ...chosen].map(freePort));
  const prometheus = await watchPorts(ports);
  const [last, ...stages] = [LAST, ...chosen].map((alert, index) => new Stage(alert, ports[index], prometheus));
  const play = async (stage: Stage) => {
    const failure = await SCENARIOS[stage.alert](stage).catch((error) => error);
    await stage.kill();
    expect.soft(failure, `${stage.alert}, whose daemon said:\n${stage.log}`).toBeUndefined();
    expect.soft(stage.hasSeenTrouble, `${stage.alert} fired and cleared`).toBe(true);
  };

  await last.open();
  await Promise.all(stages.map(play));
  await last.kill();
  await play(last);
});
