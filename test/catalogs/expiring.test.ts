import { setImmediate as settle } from "node:timers/promises";
import { expect, test } from "vitest";
import { Expiring } from "../../src/catalogs/unity/expiring.js";
import { systemClock } from "../../src/model/clock.js";
import { silentLogger } from "../../src/model/logger.js";

const MINUTE = 60_000;

test("a credential is renewed from half its life on, and outlasts its issuer until it expires", async () => {
  let [now, asked, isDown] = [0, 0, false];
  const issue = async () => {
    asked++;
    if (isDown) throw new Error("down");
    return { value: `issued at ${now / MINUTE}`, lifeMs: 60 * MINUTE };
  };
  const credential = new Expiring(issue, silentLogger, { ...systemClock, now: () => now });
  const at = async (minutes) => {
    now = minutes * MINUTE;
    const [value] = await Promise.all([credential.current(), credential.current()]);
    await settle();
    return [value, asked];
  };
  expect(await at(0)).toEqual(["issued at 0", 1]);
  expect(await at(29)).toEqual(["issued at 0", 1]);
  expect(await at(30)).toEqual(["issued at 0", 2]);
  expect(await at(31)).toEqual(["issued at 30", 2]);
  isDown = true;
  expect(await at(89)).toEqual(["issued at 30", 3]);
  expect(await at(89.1)).toEqual(["issued at 30", 3]);
  await expect(at(90)).rejects.toThrow("down");
  isDown = false;
  expect(await at(91)).toEqual(["issued at 91", 5]);
});
