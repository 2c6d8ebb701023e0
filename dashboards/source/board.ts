import {
  BigValueGraphMode,
  LegendDisplayMode,
  LegendPlacement,
  ReduceDataOptionsBuilder,
  StackingConfigBuilder,
  StackingMode,
  TooltipDisplayMode,
  VizLegendOptionsBuilder,
  VizTooltipOptionsBuilder,
} from "@grafana/grafana-foundation-sdk/common";
import {
  type Dashboard,
  DashboardBuilder,
  DashboardCursorSync,
  DashboardLinkBuilder,
  DashboardLinkType,
  DatasourceVariableBuilder,
  QueryVariableBuilder,
  RowBuilder,
  ThresholdsConfigBuilder,
  ThresholdsMode,
  VariableRefresh,
  VariableSort,
} from "@grafana/grafana-foundation-sdk/dashboard";
import { DataqueryBuilder } from "@grafana/grafana-foundation-sdk/prometheus";
import { PanelBuilder as StatBuilder } from "@grafana/grafana-foundation-sdk/stat";
import { PanelBuilder as TimeSeriesBuilder } from "@grafana/grafana-foundation-sdk/timeseries";
import type * as units from "@grafana/grafana-foundation-sdk/units";

const GRID_WIDTH = 24;
// biome-ignore lint/suspicious/noTemplateCurlyInString: Grafana's own syntax for a variable.
const DATASOURCE = { type: "prometheus", uid: "${datasource}" };

export interface Panel {
  readonly title: string;
  readonly description: string;
  readonly unit: Extract<(typeof units)[keyof typeof units], string>;
  /** PromQL, by legend. */
  readonly queries: Readonly<Record<string, string>>;
  /** A `figure` is one number, as of now. */
  readonly style?: "lines" | "stacked" | "figure";
  /** A figure turns red from here. */
  readonly alarmAt?: number;
}

export interface Board {
  readonly uid: string;
  readonly title: string;
  readonly description: string;
  /** Whether the pipeline and table variables take several values, or one. */
  readonly manyTables: boolean;
  /** The panels of a row share its width. */
  readonly rows: readonly { readonly title: string; readonly panels: readonly Panel[] }[];
}

export function dashboardOf({ uid, title, description, manyTables, rows }: Board): Dashboard {
  const others = new DashboardLinkBuilder("Alluvium").type(DashboardLinkType.Dashboards).tags(["alluvium"]);
  const pipelineMatch = manyTables ? "=~" : "=";
  const dashboard = new DashboardBuilder(title)
    .uid(uid)
    .description(description)
    .tags(["alluvium"])
    .time({ from: "now-1h", to: "now" })
    .refresh("10s")
    .tooltip(DashboardCursorSync.Crosshair)
    .link(others.keepTime(true).includeVars(true))
    .withVariable(new DatasourceVariableBuilder("datasource").label("Data source").type("prometheus"))
    .withVariable(labelVariable("pipeline", "Pipeline", "alluvium_table_state", manyTables))
    .withVariable(
      labelVariable("table", "Table", `alluvium_table_state{pipeline${pipelineMatch}"$pipeline"}`, manyTables),
    );

  // The SDK numbers nothing by itself.
  let id = 0;
  for (const row of rows) {
    dashboard.withRow(new RowBuilder(row.title).id(++id));
    for (const panel of row.panels)
      dashboard.withPanel(
        panelOf(panel)
          .id(++id)
          .span(GRID_WIDTH / row.panels.length),
      );
  }
  return dashboard.build();
}

function labelVariable(name: string, label: string, series: string, many: boolean): QueryVariableBuilder {
  const variable = new QueryVariableBuilder(name)
    .label(label)
    .datasource(DATASOURCE)
    .query(`label_values(${series}, ${name})`)
    .refresh(VariableRefresh.OnTimeRangeChanged)
    .sort(VariableSort.AlphabeticalAsc);
  return many
    ? variable.multi(true).includeAll(true).allValue(".*").current({ text: "All", value: "$__all" })
    : variable;
}

function panelOf({
  title,
  description,
  unit,
  queries,
  style = "lines",
  alarmAt,
}: Panel): StatBuilder | TimeSeriesBuilder {
  const targets = Object.entries(queries).map(([legend, expr], index) => {
    const query = new DataqueryBuilder().datasource(DATASOURCE).expr(expr).legendFormat(legend);
    return (style === "figure" ? query.instant() : query.range()).refId(String.fromCharCode(65 + index));
  });
  const panel = style === "figure" ? figure(alarmAt) : chart(style === "stacked");
  return panel.title(title).description(description).unit(unit).datasource(DATASOURCE).targets(targets);
}

function figure(alarmAt: number | undefined): StatBuilder {
  const calm = { value: null, color: alarmAt === undefined ? "text" : "green" };
  const steps = alarmAt === undefined ? [calm] : [calm, { value: alarmAt, color: "red" }];
  return new StatBuilder()
    .height(4)
    .graphMode(BigValueGraphMode.None)
    .reduceOptions(new ReduceDataOptionsBuilder().calcs(["lastNotNull"]))
    .thresholds(new ThresholdsConfigBuilder().mode(ThresholdsMode.Absolute).steps(steps));
}

function chart(stacked: boolean): TimeSeriesBuilder {
  const legend = new VizLegendOptionsBuilder().displayMode(LegendDisplayMode.List).placement(LegendPlacement.Bottom);
  return new TimeSeriesBuilder()
    .height(8)
    .min(0)
    .fillOpacity(stacked ? 50 : 5)
    .stacking(new StackingConfigBuilder().mode(stacked ? StackingMode.Normal : StackingMode.None))
    .tooltip(new VizTooltipOptionsBuilder().mode(TooltipDisplayMode.Multi))
    .legend(legend.showLegend(true));
}
