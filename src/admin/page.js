// @ts-check
// The console: draws /status, with what matters most at the top.
"use strict";

/** @typedef {"good" | "warn" | "bad" | "quiet"} Tone */
/** @typedef {{level: "ok" | "degraded" | "down", reasons: string[]}} Health */
/** @typedef {{message_id: number, serial: number, kind: string | null, text: string | null, state: string, cbc: string,
 *   since: string, area: string, cells_broadcasting: number | null, cells_expected: number | null, share: number | null,
 *   seconds_left: number | null, missing: string[]}} Active */
/** @typedef {{cbc: string | null, message_id: number | null, serial: number | null, since: string, refused: number}} Bar */
/** @typedef {{name: string | null, address: string, paths: {address: string, up: boolean}[], since: string,
 *   last_heard: string, queued_bytes: number, test_only: boolean}} Cbc */
/** @typedef {{name: string, url: string, source: string, unlisted: boolean, up: boolean, fault: string | null,
 *   refusing: boolean, failed_request: string | null, serves_pws: boolean, subscriptions: Record<string, boolean>, last_heard: string | null}} Amf */
/** @typedef {{last_round: string | null, answering: string[], answering_count: number, silent_count: number,
 *   silent: {node: string, last_answer: string | null}[], silent_amfs: {amf: string, reason: string}[]}} RollCall */
/** @typedef {{amf: string, rat: string, outcome: string, accepted: boolean, pending: boolean}} Transfer */
/** @typedef {{time: string, cbc: string, procedure: string, message_id: number | null, serial: number | null,
 *   area: string, cause: number, meaning: string, reason: string | null, ms: number, amfs: Transfer[],
 *   text: string | null, verdict: string | null, cells_confirmed: number | null, missing: string[]}} PastRequest */
/** @typedef {{time: string, kind: string, subject?: string, detail?: string}} Incident */
/** @typedef {{time: string, version: string, nf_id: string, started: string, health: Health, active: Active[], bars: Bar[],
 *   cbcs: Cbc[], absent_cbcs: {name: string, last_heard: string | null, test_only: boolean}[], held_indications: number, amfs: Amf[],
 *   nrf: {operation: string, fault: string | null}[] | null, roll_call: RollCall | null, redelivery_count: number,
 *   redeliveries: PastRequest[], failures: PastRequest[], warnings: PastRequest[], incidents: Incident[],
 *   indications: {time: string, kind: string, amf: string, about: string}[]}} Status */
/** @typedef {{key: string, tone: Tone, name: string, state: string, heard: string | null, more: Content}} Peer */

const REFRESH_MS = 2000;
const PATIENCE_MS = 4000;
/** Longer lists fold. */
const SHOWN = { active: 20, peers: 4, failures: 5 };
/** More would make the page sluggish. */
const MAX_ROWS = 200;
/** @type {Tone[]} */
const WORST_FIRST = ["bad", "warn", "quiet", "good"];

/** The gateway's own clock at its last answer, so that a wrong clock in the browser misleads nobody. */
let gatewayTime = "";

/** @type {(count: number, noun: string) => string} */
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

/** @type {(seconds: number) => string} */
function span(seconds) {
  const whole = Math.max(0, Math.round(seconds));
  if (whole < 120) return `${whole} s`;
  if (whole < 7200) return `${Math.floor(whole / 60)} min`;
  return whole < 172800 ? `${Math.floor(whole / 3600)} h` : `${Math.floor(whole / 86400)} days`;
}

/** The date is left out if it is today's.
 * @type {(time: string) => string} */
const clock = (time) => (time.startsWith(gatewayTime.slice(0, 10)) ? time.slice(11, 19) : time.slice(0, 19).replace("T", " "));

/** @type {(time: string) => HTMLElement} */
const ago = (time) => having(make("time", `${span((Date.parse(gatewayTime) - Date.parse(time)) / 1000)} ago`), { datetime: time, title: time });

/** @type {(time: string | null) => HTMLElement} */
const lastHeard = (time) => make("span.when", time ? ["heard ", ago(time)] : "never heard");

/** @type {(name: string) => string} */
const words = (name) => name.replaceAll("_", " ");

/** @type {(text: string | null) => Part} */
const message = (text) => text && having(make("blockquote", text.replace(/\r\n?/g, "\n")), { dir: "auto", tabindex: 0 });

/** @type {(id: string, title: string, ...content: Content[]) => HTMLElement} */
const section = (id, title, ...content) => having(make("section", make("h2", title), ...content), { id });

/** @type {(key: string, summary: string, ...content: Content[]) => HTMLElement} */
const fold = (key, summary, ...content) => keyed(key, make("details.fold", make("summary", summary), ...content));

/** The first rows, and the rest behind a summary.
 * @type {(rows: HTMLElement[], shown: number, noun: string) => Part[]} */
const folded = (rows, shown, noun) => [...rows.slice(0, shown), rows.length > shown && fold("more", counted(rows.length - shown, noun), rows.slice(shown))];

/** @type {(entries: [string, Content][]) => HTMLElement} */
const facts = (entries) => make("dl", entries.filter(([, value]) => value).map(([name, value]) => keyed(name, make("div", make("dt", name), make("dd", value)))));

/** @type {Record<Health["level"], [Tone, string]>} */
const LEVELS = {
  ok: ["good", "A warning would get through"],
  degraded: ["warn", "Degraded: a warning might not get everywhere, or redundancy is lost"],
  down: ["bad", "Down: no warning would get through"],
};

/** @type {(health: Health) => HTMLElement} */
function healthBanner({ level, reasons }) {
  const [tone, verdict] = LEVELS[level];
  const list = reasons.length > 0 && make("ul", reasons.map((reason) => keyed(reason, make("li", reason))));
  return having(make(`section.banner.${tone}`, having(make("h2.sign", verdict), { "aria-live": "polite" }), list), { id: "health" });
}

/** @type {(warning: Active) => Content} */
function reach({ cells_broadcasting: cells, cells_expected: expected, share }) {
  if (cells === null) return "not known, as no result has come";
  if (share === null || expected === null) return counted(cells, "cell");
  const meter = having(make("meter"), { value: share, low: 0.9, high: 0.999, optimum: 1, "aria-hidden": "true" });
  const confirmed = Math.round(share * expected);
  const now = cells === confirmed ? "" : ` confirmed, and ${cells.toLocaleString("en")} broadcast now`;
  return [meter, `${Math.floor(share * 1000) / 10}%: ${confirmed.toLocaleString("en")} of ${counted(expected, "cell")}${now}`];
}

/** @type {(warning: Active) => HTMLElement} */
function activeCard(warning) {
  const { message_id, serial, kind, state, seconds_left } = warning;
  const isLive = state === "active" || state === "partly_stopped";
  const badge = make(`span.badge.${isLive ? "live" : "bad"}`, isLive ? words(state) : `${state}, and may still be on the air`);
  return keyed(`${message_id} ${serial}`, make("article",
    make("h3", `${message_id} serial ${serial}`, kind && make("span.quiet", kind), badge),
    message(warning.text) || make("p.quiet", "It has no plain text."),
    facts([
      ["Area", warning.area],
      ["Broadcasting", reach(warning)],
      ["Time left", isLive && (seconds_left === null ? "until it is stopped" : span(seconds_left))],
      ["From", [`${warning.cbc}, `, ago(warning.since)]],
    ]),
    warning.missing.length > 0 && fold("missing", `Missing: ${warning.missing.map((it) => it.split(":")[0]).join(", ")}`, warning.missing.map((it) => make("p", it))),
    make("p.how", "To stop it: ", make("code", `pws-iwf stop --message-id ${message_id} --serial ${serial}`))));
}

/** @type {(bar: Bar) => HTMLElement} */
function barRow({ cbc, message_id, serial, since, refused }) {
  const [what, choice] = cbc === null ? [`${message_id} serial ${serial}`, `--message-id ${message_id} --serial ${serial}`] : [`Every Write of ${cbc}`, `--cbc ${cbc}`];
  return keyed(what, make("div.row", make(`b.sign.${cbc === null ? "warn" : "bad"}`, what),
    make("span", `${counted(refused, "Write")} refused. To lift it: `, make("code", `pws-iwf stop --lift ${choice}`)), make("span.when", "barred ", ago(since))));
}

/** Every problem shows. Of the rest, only a few do.
 * @type {(peers: Peer[], noun: string) => Part[]} */
function peerRows(peers, noun) {
  const sorted = [...peers].sort((a, b) => WORST_FIRST.indexOf(a.tone) - WORST_FIRST.indexOf(b.tone));
  const rows = sorted.map(({ key, tone, name, state, heard, more }) => keyed(key, make("details",
    make("summary.row", make(`b.sign.${tone}`, name), make("span", state), lastHeard(heard)), more)));
  return folded(rows, Math.max(SHOWN.peers, peers.filter((peer) => peer.tone !== "good").length), noun);
}

/** @type {(status: Status) => HTMLElement} */
function cbcSection({ cbcs, absent_cbcs, bars, held_indications }) {
  /** @type {(cbc: Cbc) => [Tone, string]} */
  const stateOf = ({ name, paths, test_only }) => {
    const down = paths.filter((path) => !path.up).map((path) => path.address);
    if (name !== null && bars.some((bar) => bar.cbc === name)) return ["bad", "barred"];
    if (down.length > 0) return ["warn", `no path to ${down.join(", ")}`];
    return test_only ? ["quiet", "connected, for tests only"] : ["good", "connected"];
  };
  /** @type {Peer[]} */
  const absent = absent_cbcs.map(({ name, last_heard, test_only }) => (
    { key: name, tone: test_only ? "quiet" : "bad", name, state: "not connected", heard: last_heard, more: make("p", "The CBC must connect. The gateway cannot call it.") }));
  const connected = cbcs.map((cbc) => {
    const [tone, state] = stateOf(cbc);
    const paths = cbc.paths.map(({ address, up }) => `${address} ${up ? "up" : "down"}`).join(", ");
    const more = facts([["Address", cbc.address], ["Paths", paths], ["Connected", clock(cbc.since)], ["Queued", counted(cbc.queued_bytes, "octet")]]);
    return { key: cbc.address, tone, name: cbc.name ?? cbc.address, state, heard: cbc.last_heard, more };
  });
  return section("cbcs", `CBCs: ${cbcs.length || "none"} connected`, peerRows([...absent, ...connected], "more connected CBC"),
    held_indications > 0 && make("p.quiet", `Held for a CBC that is away: ${counted(held_indications, "indication")}.`));
}

/** @type {(amf: Amf) => [Tone, string]} */
function amfState({ up, fault, refusing, failed_request, serves_pws, subscriptions, unlisted }) {
  const missing = Object.keys(subscriptions).filter((name) => !subscriptions[name]);
  if (!up) return ["bad", `down: ${fault ?? "no answer yet"}`];
  if (refusing) return ["bad", "answers, and refuses warnings"];
  if (failed_request) return ["bad", `has failed its last request: ${failed_request}`];
  if (!serves_pws) return ["warn", "has not shown that it serves PWS"];
  if (missing.length > 0) return ["warn", `no subscription to ${missing.join(" or ")}`];
  return unlisted ? ["warn", "up, and no longer listed by the NRF"] : ["good", "up"];
}

/** @type {(status: Status) => HTMLElement} */
function amfSection({ amfs, nrf }) {
  const peers = amfs.map((amf) => {
    const [tone, state] = amfState(amf);
    const subscriptions = Object.entries(amf.subscriptions).map(([name, stands]) => `${name} ${stands ? "stands" : "missing"}`);
    const more = facts([["URL", amf.url], ["Source", amf.source], ["Subscriptions", subscriptions.join(", ")]]);
    return { key: amf.name, tone, name: amf.name, state, heard: amf.last_heard, more };
  });
  const nrfRows = (nrf ?? []).map(({ operation, fault }) => keyed(`NRF ${operation}`,
    make("div.row", make(`b.sign.${fault ? "bad" : "good"}`, "NRF"), make("span", `${operation}: ${fault ?? "ok"}`))));
  const working = amfs.filter((amf) => amf.up && !amf.refusing && !amf.failed_request).length;
  return section("amfs", `AMFs: ${working} of ${amfs.length} working`, peerRows(peers, "more working AMF"), nrfRows);
}

/** @type {(rollCall: RollCall) => HTMLElement} */
function rollCallSection({ last_round, answering, answering_count, silent, silent_count, silent_amfs }) {
  const amfRows = silent_amfs.map(({ amf, reason }) => keyed(amf, make("div.row", make("b.sign.warn", amf), make("span", reason))));
  const nodeRows = silent.map(({ node, last_answer }) => keyed(node,
    make("div.row", make("b.sign.bad", node), make("span", "does not answer"), lastHeard(last_answer))));
  /** @type {(listed: number, all: number) => Part} */
  const unlisted = (listed, all) => all > listed && make("p.quiet", `${counted(all - listed, "more node")} not listed.`);
  return section("roll-call", `Roll call: ${answering_count.toLocaleString("en")} of ${counted(answering_count + silent_count, "node")} answer`,
    amfRows, folded(nodeRows, SHOWN.peers, "more silent node"), unlisted(silent.length, silent_count),
    answering_count > 0 && fold("answering", "The nodes that answer", make("p", answering.join(", ")), unlisted(answering.length, answering_count)),
    make("p.quiet", last_round ? ["The last round ended ", ago(last_round), "."] : "No round has ended yet."));
}

/** @type {(request: PastRequest) => [Tone, string]} */
function outcomeOf({ cause, meaning, reason, amfs, verdict, cells_confirmed }) {
  if (cause !== 0) return ["bad", `cause ${cause}: ${reason ?? meaning}`];
  const [lacking, isPending] = [new Set(amfs.filter((it) => !it.accepted).map((it) => it.amf)), amfs.some((it) => it.pending)];
  const who = lacking.size > 2 ? counted(lacking.size, "AMF") : [...lacking].join(" and ");
  const taken = lacking.size === 0 ? "accepted" : isPending ? `accepted, still trying ${who}` : `accepted, but not by ${who}`;
  const judged = verdict && verdict !== "unknown" ? `; ${words(verdict)}, ${counted(cells_confirmed ?? 0, "cell")}` : "";
  return [verdict === "partial" || verdict === "nowhere" ? "bad" : lacking.size > 0 ? "warn" : "good", taken + judged];
}

/** @type {Record<string, string>} */
const PROCEDURES = { write_replace: "Write", stop: "Stop", stop_all: "Stop-All", test: "Test", unreadable: "Unreadable" };

/** @type {(request: PastRequest) => HTMLElement} */
function requestRow(request) {
  const [tone, outcome] = outcomeOf(request);
  const name = `${PROCEDURES[request.procedure] ?? request.procedure}${request.message_id === null ? "" : ` ${request.message_id} serial ${request.serial}`}`;
  const amfs = [...request.amfs].sort((a, b) => Number(a.accepted) - Number(b.accepted))
    .map((it) => make(`div.${it.accepted ? "" : "bad"}`, `${it.amf} ${it.rat}: ${it.outcome}`));
  return keyed(`${name} ${request.cbc} ${request.area} ${request.ms}`, make("details",
    make("summary.row", make(`b.sign.${tone}`, name), make("span", outcome), make("span.when", clock(request.time))),
    message(request.text),
    facts([
      ["From", request.cbc],
      ["Area", request.area],
      ["Answer", `${request.cause} ${request.meaning}, in ${request.ms.toFixed(1)} ms`],
      ["Missing", request.missing.length > 0 && request.missing.map((it) => make("div.bad", it))],
      ["AMFs", amfs.length > 0 && amfs],
    ])));
}

/** @type {Record<string, [Tone, string]>} */
const INCIDENTS = {
  cbc_connected: ["good", "CBC connected"], cbc_gone: ["bad", "CBC gone"], stranger: ["warn", "Stranger turned away"],
  amf_down: ["bad", "AMF down"], amf_up: ["good", "AMF up"], settings: ["quiet", "Settings"], operator: ["warn", "Operator"],
};

/** @type {(status: Status) => HTMLElement} */
function historySection({ redeliveries, redelivery_count, failures, warnings, incidents, indications }) {
  /** @type {(time: string, tone: Tone, name: string, about: string) => HTMLElement} */
  const row = (time, tone, name, about) => keyed(`${name} ${about}`, make("div.row", make(`b.sign.${tone}`, name), make("span", about), make("span.when", clock(time))));
  const incidentRows = incidents.map(({ time, kind, subject, detail }) => row(time, ...(INCIDENTS[kind] ?? ["quiet", kind]), [subject, detail].filter(Boolean).join(": ")));
  const indicationRows = indications.map(({ time, kind, amf, about }) => row(time, "quiet", words(kind), `${about}, through ${amf}`));
  /** @type {(key: string, title: string, requests: PastRequest[]) => Part} */
  const problems = (key, title, requests) => requests.length > 0
    && keyed(key, make("div", make("h3", title), folded(requests.map(requestRow), SHOWN.failures, "more request")));
  /** @type {(noun: string, rows: HTMLElement[]) => Part} */
  const latest = (noun, rows) => rows.length > 0 && fold(noun, `The last ${counted(rows.length, noun)}`, rows);
  return section("history", "History",
    problems("pending", `Still being delivered: ${redelivery_count}`, redeliveries),
    problems("failures", "Requests that failed or missed something", failures),
    latest("request", warnings.map(requestRow)),
    latest("incident", incidentRows),
    latest("indication", indicationRows));
}

/** @type {(status: Status) => void} */
function show(status) {
  const { health, active, bars, roll_call } = status;
  gatewayTime = status.time;
  const nothing = make("p.quiet", "This replica knows of no warning since it started, ", ago(status.started), ", that is still on the air.");
  /** @type {(list: unknown[]) => Part} */
  const undrawn = (list) => list.length > MAX_ROWS && make("p.quiet", `${list.length - MAX_ROWS} more are only in the JSON.`);
  draw("console",
    healthBanner(health),
    section("air", `On the air: ${active.length ? counted(active.length, "warning") : "nothing"}`,
      active.length ? folded(active.slice(0, MAX_ROWS).map(activeCard), SHOWN.active, "more warning") : nothing, undrawn(active)),
    bars.length > 0 && section("bars", `Barred by the operator: ${bars.length}`, folded(bars.slice(0, MAX_ROWS).map(barRow), SHOWN.active, "more bar"), undrawn(bars)),
    cbcSection(status),
    amfSection(status),
    roll_call && rollCallSection(roll_call),
    historySection(status));
  draw("updated", `as of ${clock(status.time)} UTC`);
  draw("about", `Version ${status.version}, nfId ${status.nf_id}, started ${clock(status.started)}.`);
  document.title = `${health.level}, ${active.length} on the air · pws-iwf`;
}

/** @type {() => Promise<void>} */
async function refresh() {
  let isLost = false;
  try {
    show(await (await fetch("status", { signal: AbortSignal.timeout(PATIENCE_MS) })).json());
  } catch {
    isLost = true;
    document.title = "no answer · pws-iwf";
  }
  draw("lost", isLost && `The gateway does not answer.${gatewayTime && ` What you see is from ${clock(gatewayTime)} UTC, and may no longer be true.`}`);
  document.body.classList.toggle("stale", isLost);
  setTimeout(refresh, REFRESH_MS);
}

refresh();
