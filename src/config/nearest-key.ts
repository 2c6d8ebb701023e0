import { distance } from "fastest-levenshtein";
import { listFields, type Section } from "./declaration.js";

function foldKey(key: string): string {
  return key.toLowerCase().replace(/[\s_-]/g, "");
}

/** Advice on a key that `section` lacks. It may be misspelt, or belong to another section of `root`. */
export function adviseOnUnknownKey(key: string, section: Section, root: Section): string {
  const known = Object.keys(section);
  const gap = (candidate: string): number => distance(foldKey(key), foldKey(candidate));
  const [nearest = ""] = known.toSorted((left, right) => gap(left) - gap(right));
  if (gap(nearest) <= 1) return `Did you mean ${nearest}?`;
  const elsewhere = listFields(root).flatMap(([path]) =>
    `.${foldKey(path)}`.endsWith(`.${foldKey(key)}`) ? path : [],
  );
  if (elsewhere.length > 0) return `Did you mean ${elsewhere.join(" or ")}? Write each part of that as its own level.`;
  const related = known.find(
    (candidate) => foldKey(key).startsWith(foldKey(candidate)) || foldKey(candidate).startsWith(foldKey(key)),
  );
  const suggestion = gap(nearest) <= 2 ? nearest : (related ?? nearest);
  return `Did you mean ${suggestion}? The keys here are ${known.join(", ")}.`;
}
