import type { Draft } from "../../write/transact.js";
import type { SessionContext } from "../context.js";
import { PendingState } from "../state/pending-state.js";
import type { MarkerFiles } from "../state/state.js";
import { mergeMarkers, replaceMarkers } from "./marker-files.js";

/** A file is written again for its expired delete markers once they are overdue by this share of their life. */
const OVERDUE_SHARE = 0.1;

type Expiry = (files: MarkerFiles) => MarkerFiles | undefined;

export async function expireMarkers(context: SessionContext, now: number): Promise<Draft> {
  const markers = await expiryOf(context, context.state.markers, now);
  const truncates = await expiryOf(context, context.state.truncates, now);
  const departures = await expiryOf(context, context.state.departures ?? [], now);
  if (!markers && !truncates && !departures) return {};
  const pending = new PendingState(context.states, (latest) => {
    const keptMarkers = markers ? markers(latest.markers) : latest.markers;
    const keptTruncates = truncates ? truncates(latest.truncates) : latest.truncates;
    const keptDepartures = departures ? departures(latest.departures ?? []) : latest.departures;
    if (!keptMarkers || !keptTruncates || (departures && !keptDepartures)) return undefined;
    return { ...latest, markers: keptMarkers, truncates: keptTruncates, departures: keptDepartures };
  });
  await pending.baseOn(context.snapshot);
  const proposal = pending.addTo({ operation: "EXPIRE MARKERS", parameters: {}, metrics: {} });
  return { proposal, rebase: pending.rebase };
}

/** Only from the oldest file on, since a delete marker must not outlive a later one that overrides it. */
async function expiryOf(context: SessionContext, files: MarkerFiles, now: number): Promise<Expiry | undefined> {
  const { rememberDeletesMs } = context.settings.apply;
  const cutoff = now - rememberDeletesMs;
  const firstKept = files.findIndex(({ newestMs }) => newestMs >= cutoff);
  const expired = firstKept < 0 ? files : files.slice(0, firstKept);
  const oldest = files[firstKept];
  const overdue = oldest && oldest.oldestMs < cutoff - rememberDeletesMs * OVERDUE_SHARE ? [oldest] : [];
  if (expired.length + overdue.length === 0) return undefined;
  const rest = overdue.length > 0 ? await mergeMarkers(context, overdue, cutoff) : undefined;
  await rest?.published;
  return (latest) => replaceMarkers(latest, [...expired, ...overdue], rest?.file);
}
