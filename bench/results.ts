export interface Result {
  readonly measure: string;
  readonly found: string;
}

export interface Findings {
  readonly results: readonly Result[];
  /** Events a second, for the chart. */
  readonly bars?: Readonly<Record<string, number>>;
}

export const rate = (perSecond: number): string => Number(perSecond.toPrecision(3)).toLocaleString("en-US");
export const megabytes = (bytes: number): string => `${Math.round(bytes / 2 ** 20).toLocaleString("en-US")} MB`;
export const ratio = (value: number): string => `${Number(value.toPrecision(value < 10 ? 2 : 3))}×`;
export const percent = (share: number): string => `${Number((share * 100).toPrecision(2))}%`;
export const time = (ms: number): string =>
  ms < 1000 ? `${Math.round(ms)} ms` : `${Number((ms / 1000).toPrecision(3))} s`;
export const count = (value: number): string => Math.round(value).toLocaleString("en-US");

export const TABLE_HEAD = "| Measure | Found |\n|---|---|";

export function tableRow({ measure, found }: Result): string {
  return `| ${measure} | ${found} |`;
}

export function barChart(title: string, bars: Readonly<Record<string, number>>): string {
  const entries = Object.entries(bars);
  const longest = Math.max(...Object.values(bars));
  const rows = entries.map(([label, value], index) => {
    const [y, width] = [44 + index * 34, Math.max(1, Math.round((value / longest) * 370))];
    return [
      `<text x="180" y="${y + 17}" text-anchor="end">${label}</text>`,
      `<rect x="190" y="${y}" width="${width}" height="24" fill="${index === 0 ? "#1f6feb" : "#8b949e"}"/>`,
      `<text x="${198 + width}" y="${y + 17}">${rate(value)}</text>`,
    ].join("");
  });
  return `<svg xmlns="http://www.w3.org/2000/svg" width="640" height="${54 + entries.length * 34}" font-family="sans-serif" font-size="14">
<title>${title}</title>
<rect width="100%" height="100%" fill="white"/>
<text x="16" y="26" font-weight="bold">${title}</text>
${rows.join("\n")}
</svg>
`;
}
