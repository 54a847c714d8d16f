/** @jsxRuntime classic @jsx React.createElement */
/**
 * The only door to Ink and React. Each view is a pure function of a model, which Ink lays out into
 * rows. The pragma at the top of every file here keeps JSX the same whatever tsconfig.json the
 * user's directory has.
 */
import { renderToString } from "ink";
import React from "react";
import type { Palette } from "../../shell/palette.ts";
import type { ExplorerModel } from "../explorer/model.ts";
import type { PanelModel } from "../panel/panel.ts";
import type { MenuPage } from "../prompt/menu.ts";
import type { ReviewModel } from "../review/model.ts";
import { Explorer } from "./explorer.tsx";
import { Menu } from "./menu.tsx";
import { Panel } from "./panel.tsx";
import type { ViewProps } from "./parts.tsx";
import { Review } from "./review.tsx";

type Draw<Model> = (model: Model, columns: number, paint: Palette) => readonly string[];

/** Most keys change nothing in a view, so its last rows are kept. */
function drawer<Model>(View: React.FC<ViewProps<Model>>): Draw<Model> {
  let last: { inputs: unknown; rows: readonly string[] } | undefined;
  return (model, columns, paint) => {
    const inputs = [model, columns, paint.bold("?")];
    if (last && Bun.deepEquals(last.inputs, inputs)) return last.rows;
    const text = renderToString(<View model={model} columns={columns} paint={paint} />, { columns });
    last = { inputs, rows: text.split("\n") };
    return last.rows;
  };
}

export const drawPanel: Draw<PanelModel> = drawer(Panel);
export const drawMenu: Draw<MenuPage> = drawer(Menu);
export const drawExplorer: Draw<ExplorerModel> = drawer(Explorer);
export const drawReview: Draw<ReviewModel> = drawer(Review);
