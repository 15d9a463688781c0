// The demand that a figure rests on. Figures are shown together, or compared, only if it is the same.

import { h, hint } from "./dom.js";

export const FORECAST = {
  title: "What to expect",
  sentence:
    "Your data only estimates who accepts which price. The forecast allows for the error in that estimate.",
};

export const CAUTIOUS = {
  title: "If fewer accept than expected",
  sentence:
    "The design plans for a cautious demand curve, on which fewer accept than your data suggests. " +
    "The figures in this part, even the ceilings, take that curve as true. " +
    "Compare them with each other, and not with the forecast.",
};

export const STATED = {
  title: "If demand is as stated",
  sentence: "These figures take the chances in the problem as true, and allow for no error in them.",
};

export const assuming = ({ title, sentence }, ...content) =>
  h("section", { class: "assuming", "aria-label": title }, h("h2", {}, title), hint(sentence), content);
