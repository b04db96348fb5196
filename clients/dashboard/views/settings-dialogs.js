/** Forms for a stream's settings and alert rules. The service checks them, and its words are shown. */

import { attempt, button, el, openDialog, refusal } from "../app/dom.js";
import { FieldInput, RULE, SETTINGS } from "./setting-fields.js";

/**
 * @typedef {import("../data/description.js").Description} Description
 * @typedef {import("../data/directory.js").Directory} Directory
 */

const PRESET_FEATURES = {
  general: "",
  enf: "enf",
  eeg: "spectral_edge median_frequency spectral_entropy suppression_ratio alpha_delta_ratio asymmetry aeeg_low aeeg_high",
};

/** Only what is changed is sent, so the rest goes on following the preset. @param {Directory} directory @param {Description} stream */
export function openSettings(directory, stream) {
  const inputs = inputsFor(SETTINGS, stream.settings);
  const changes = () =>
    Object.fromEntries(inputs.filter((x) => x.isChanged).map((x) => [x.name, x.value]));
  const remove = button("Delete stream…", () => openDeletion(directory, stream), {
    class: "danger",
  });
  const note =
    stream.state === "ended"
      ? "This stream has ended, so a change waits for its next run. To see a file another way, give livetaper view flags such as --montage."
      : "A change starts a new run. History stays as it was.";
  openForm(directory, stream, "Settings", note, [fieldsOf(inputs)], changes, remove);
}

/** @param {Directory} directory @param {Description} stream */
export function openRules(directory, stream) {
  const { preset, bands, alerts } = stream.settings;
  const features = [
    ...`quality total_power peak_frequency stalled ${PRESET_FEATURES[preset]}`.trim().split(" "),
    ...Object.keys(bands).flatMap((name) => [`${name}_power`, `${name}_relative`]),
  ];
  const known = el(
    "datalist",
    { id: "features" },
    ...features.map((value) => el("option", { value })),
  );
  const list = el("div", { class: "rules" });
  /** @type {Set<FieldInput[]>} */
  const rules = new Set();
  /** @param {object} rule */
  const add = (rule) => {
    const inputs = inputsFor(RULE, rule);
    const fields = fieldsOf(inputs);
    fields.querySelector("[name=feature]")?.setAttribute("list", known.id);
    fields.append(
      button("Remove", () => rules.delete(inputs) && fields.remove(), { class: "quiet" }),
    );
    rules.add(inputs);
    list.append(fields);
    return fields;
  };
  alerts.forEach(add);
  const given = (/** @type {FieldInput[]} */ inputs) =>
    Object.fromEntries(
      inputs.flatMap(({ name, value }) => ((value ?? null) === null ? [] : [[name, value]])),
    );
  const more = button("Add a rule", () => add({}).querySelector("input")?.focus());
  const note = "Powers are linear, not dB, and shares run from 0 to 1.";
  openForm(
    directory,
    stream,
    "Alert rules",
    note,
    [list, known],
    () => ({ alerts: [...rules].map(given) }),
    more,
  );
}

/** @param {import("./setting-fields.js").Field[]} fields @param {Record<string, any>} values */
function inputsFor(fields, values) {
  return fields.map((field) => new FieldInput(field, values[field.name]));
}

/** @param {FieldInput[]} inputs */
function fieldsOf(inputs) {
  return el("fieldset", { class: "fields" }, ...inputs.map(({ element }) => element));
}

/**
 * @param {Directory} directory @param {Description} stream @param {string} title @param {string} note
 * @param {Node[]} content @param {() => object} changes @param {HTMLElement} otherAction
 */
function openForm(directory, stream, title, note, content, changes, otherAction) {
  const outcome = refusal();
  const actions = el(
    "div",
    { class: "actions" },
    el("button", { class: "primary" }, "Save"),
    otherAction,
  );
  const form = el("form", {}, el("p", { class: "summary" }, note), ...content, outcome, actions);
  const dialog = openDialog(title, form);
  dialog.classList.add("wide");
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    attempt(outcome, async () => {
      await directory.client.amend(stream.name, changes());
      directory.refresh();
      dialog.close();
    });
  });
}

/** @param {Directory} directory @param {Description} stream */
function openDeletion(directory, { name }) {
  const outcome = refusal();
  const remove = async () => {
    await directory.client.delete(name);
    directory.refresh();
    location.hash = "";
  };
  openDialog(
    "Delete this stream?",
    el(
      "p",
      {},
      `All the history, samples, alerts, markers and settings of “${name}” go for good. A publisher that is still sending starts it afresh.`,
    ),
    outcome,
    button("Delete for good", () => attempt(outcome, remove), { class: "danger" }),
  );
}
