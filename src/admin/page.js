// @ts-check
// Draws /status. Every value goes in through textContent, so a peer's text stays text.
"use strict";

/** @typedef {string | number | Node | Node[]} Cell */
/** @typedef {{amf: string, rat: string, outcome: string, accepted: boolean, pending: boolean}} Transfer */
/** @typedef {{time: string, cbc: string, procedure: string, message_id: number | null, serial: number | null,
 *             area: string, cause: number, meaning: string, reason: string | null, ms: number, amfs: Transfer[],
 *             text?: string | null, verdict?: string | null, cells_confirmed?: number | null, missing?: string[]}} Warning */

/** @type {(tag: string, text?: string, className?: string) => HTMLElement} */
const element = (tag, text = "", className = "") => Object.assign(document.createElement(tag), { textContent: text, className });

/** @type {(text: string, isGood: boolean) => HTMLElement} */
const judged = (text, isGood) => element("div", text, isGood ? "good" : "bad");

/** @type {(time: string) => string} */
const clock = (time) => time.replace("T", " ").replace("Z", "");

/** @type {(title: string, none: string, headings: string[], rows: Cell[][]) => HTMLElement} */
function table(title, none, headings, rows) {
  const section = element("section");
  const grid = document.createElement("table");
  grid.createTHead().insertRow().append(...headings.map((heading) => element("th", heading)));
  const body = grid.createTBody();
  for (const cells of rows) {
    const row = body.insertRow();
    for (const cell of cells) {
      row.insertCell().append(...[cell].flat().map((part) => (typeof part === "number" ? String(part) : part)));
    }
  }
  section.append(element("h2", title), rows.length ? grid : element("p", none, "none"));
  return section;
}

/** @type {(transfer: Transfer) => HTMLElement} */
const outcome = (transfer) => element("div", `${transfer.amf} ${transfer.rat}: ${transfer.outcome}`, transfer.accepted ? "good" : transfer.pending ? "wait" : "bad");

/** @type {Record<string, string>} */
const VERDICT_CLASSES = { on_air: "good", stopped: "good", partial: "bad", nowhere: "bad", unknown: "none" };

/** @type {(warning: Warning) => HTMLElement[]} */
function verdict({ verdict, cells_confirmed, missing = [] }) {
  if (!verdict) return [];
  const cells = verdict === "unknown" ? "" : `, ${cells_confirmed} ${cells_confirmed === 1 ? "cell" : "cells"}`;
  return [element("div", verdict.replace("_", " ") + cells, VERDICT_CLASSES[verdict]), ...missing.map((what) => element("div", `missing ${what}`, "bad"))];
}

/** @type {(warning: Warning) => HTMLElement[]} */
const content = ({ text, area }) => [...(text ? [Object.assign(element("div", text, "text"), { dir: "auto" })] : []), element("div", area)];

const WARNING_HEADINGS = ["Time", "CBC", "Request", "Identifier", "Serial", "Text and area", "Answer", "ms", "AMFs", "Verdict"];

/** @type {(warning: Warning) => Cell[]} */
const warningRow = (warning) => [
  clock(warning.time),
  warning.cbc,
  warning.procedure,
  warning.message_id ?? "",
  warning.serial ?? "",
  content(warning),
  judged(`${warning.cause} ${warning.meaning}`, warning.cause === 0),
  warning.ms.toFixed(1),
  warning.reason ?? warning.amfs.map(outcome),
  verdict(warning),
];

/** @type {(rollCall: Record<string, any>) => HTMLElement} */
function rollCallTable({ last_round, answering, answering_count, silent, silent_count, silent_amfs }) {
  const SHOWN = 30;
  /** @type {(names: string[], count: number) => string} */
  const some = (names, count) => names.slice(0, SHOWN).join(", ") + (count > SHOWN ? ` and ${count - SHOWN} more` : "");
  /** @type {(entry: {node: string, last_answer: string | null}) => string} */
  const silentNode = ({ node, last_answer }) => `${node} (${last_answer ? `last at ${clock(last_answer)}` : "never"})`;
  /** @type {(entry: {amf: string, reason: string}) => string} */
  const silentAmf = ({ amf, reason }) => `${amf} (${reason})`;
  return table(`Roll call${last_round ? ` of ${clock(last_round)}` : ""}`, "", ["State", "Number", "Which"], [
    ["Nodes that answer", answering_count, some(answering, answering_count)],
    [judged("Nodes that no longer answer", !silent_count), silent_count, some(silent.map(silentNode), silent_count)],
    [judged("AMFs that bring no answer", !silent_amfs.length), silent_amfs.length, some(silent_amfs.map(silentAmf), silent_amfs.length)],
  ]);
}

/** @type {(status: Record<string, any>) => HTMLElement[]} */
function tables(status) {
  /** @type {(list: any[], row: (item: any) => Cell[]) => Cell[][]} */
  const rows = (list, row) => list.map(row);
  /** @type {(path: {address: string, up: boolean}) => HTMLElement} */
  const path = ({ address, up }) => judged(`${address} ${up ? "up" : "down"}`, up);
  /** @type {(entry: [string, unknown]) => HTMLElement} */
  const subscription = ([name, stands]) => judged(`${name} ${stands ? "subscribed" : "missing"}`, Boolean(stands));
  return [
    table("CBCs", `None is connected. ${status.held_indications} indications wait for one.`,
      ["Name", "Address", "Paths", "Connected since", "Octets queued"],
      rows(status.cbcs, (cbc) => [cbc.name ?? "", cbc.address, cbc.paths.map(path), clock(cbc.since), cbc.queued_bytes])),
    table("AMFs", "None is known.", ["Name", "URL", "Source", "State", "Subscriptions"],
      rows(status.amfs, (amf) => [amf.name, amf.url, amf.source, judged(amf.up ? "up" : `down: ${amf.fault ?? "no answer yet"}`, amf.up),
        Object.entries(amf.subscriptions).map(subscription)])),
    ...(status.nrf ? [table("NRF", "Not asked yet.", ["Operation", "State"],
      rows(status.nrf, (step) => [step.operation, judged(step.fault ?? "ok", !step.fault)]))] : []),
    ...(status.roll_call ? [rollCallTable(status.roll_call)] : []),
    table(`Pending redeliveries (${status.redelivery_count})`, "None.", WARNING_HEADINGS, rows(status.redeliveries, warningRow)),
    table("Recent warnings", "None yet.", WARNING_HEADINGS, rows(status.warnings, warningRow)),
    table("Recent indications", "None yet.", ["Time", "Kind", "From", "About"],
      rows(status.indications, (indication) => [clock(indication.time), indication.kind, indication.amf, indication.about])),
  ];
}

/** @type {() => Promise<void>} */
async function refresh() {
  const [state, about, main] = ["state", "about", "tables"].map((id) => /** @type {HTMLElement} */ (document.getElementById(id)));
  try {
    const status = await (await fetch("status", { signal: AbortSignal.timeout(5000) })).json();
    Object.assign(state, { textContent: status.not_ready ?? "ready", className: status.ready ? "good" : "bad" });
    about.textContent = `version ${status.version} · nfId ${status.nf_id} · started ${clock(status.started)}`;
    main.className = "";
    // Redrawing would take away a selection that someone is about to copy.
    if (!getSelection()?.toString()) main.replaceChildren(...tables(status));
  } catch {
    Object.assign(state, { textContent: "the gateway does not answer; what is shown is old", className: "bad" });
    main.className = "stale";
  }
  setTimeout(refresh, 2000);
}

refresh();
