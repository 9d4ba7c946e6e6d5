// @ts-check
import { comparisonView } from "./compare.js";
import { box, callView, element, tokens } from "./view.js";

/**
 * @typedef {import("./view.js").Call} Call
 * @typedef {{group: string, path: string, description: string, mechanisms?: string[], wsdl?: string,
 *   sample?: string, needs?: string, checkable: boolean, command?: string}} Route
 * @typedef {{name: string, label: string, user?: string, secret?: string, flaws?: string[], soap: boolean}} Mechanism
 * @typedef {{realm: string, user: string, password: string, routes: Route[], mechanisms: Mechanism[]}} Server
 */

const POLL_MILLISECONDS = 1500;
/** @type {Record<string, string>} */
const NAMESPACES = { 1.1: "http://schemas.xmlsoap.org/soap/envelope/", 1.2: "http://www.w3.org/2003/05/soap-envelope" };
/** @type {Record<string, string>} */
const FLAWS = { reindent: "Indent after signing", stranger: "Untrusted key", clock: "Clock an hour slow" };

/** @type {(id: string) => HTMLElement} */
const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
/** @type {(id: string) => HTMLInputElement} */
const field = (id) => /** @type {HTMLInputElement} */ (byId(id));
/** @type {() => boolean} */
const indent = () => field("indent").checked;
/** @type {(text: string) => void} */
const announce = (text) => { byId("announcer").textContent = text; };

/** @type {(path: string, method?: string, order?: object) => Promise<any>} */
async function ask(path, method = "GET", order) {
  const response = await fetch(`/console/${path}`, { method, headers: { "Content-Type": "application/json" }, body: JSON.stringify(order) });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

/** @type {(moveFocus: boolean) => void} */
function showView(moveFocus) {
  const views = [...document.querySelectorAll("section")];
  const current = views.find((view) => `#${view.dataset.view}` === location.hash) ?? views[0];
  for (const view of views) view.hidden = view !== current;
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.getAttribute("href") === `#${current.dataset.view}` ? "page" : null;
  }
  if (!moveFocus) return;
  current.querySelector("h2")?.focus();
  scrollTo(0, 0);
}

/** @type {(text: string, route: Route, act: (pressed: HTMLButtonElement) => void) => HTMLButtonElement} */
function routeButton(text, route, act) {
  const button = Object.assign(element("button", "", text), { ariaLabel: `${text}: ${route.path}` });
  button.addEventListener("click", () => act(button));
  return button;
}

/** @type {(text: string, route: Route, href: string) => HTMLAnchorElement} */
const routeLink = (text, route, href) => Object.assign(element("a", "", text), { href, ariaLabel: `${text}: ${route.path}` });

/** @type {(route: Route) => boolean} */
const canTry = (route) => !route.needs && Boolean(route.mechanisms || route.sample);

/** @type {(route: Route, command: string) => HTMLElement} */
function commandView(route, command) {
  const text = box(`Command for ${route.path}`, [command]);
  const copy = routeButton("Copy", route, async (button) => {
    try {
      await navigator.clipboard.writeText(command);
      announce((button.textContent = "Copied"));
      setTimeout(() => (button.textContent = "Copy"), 1500);
    } catch { // Plain HTTP beyond loopback has no clipboard.
      getSelection()?.selectAllChildren(text);
      announce("The command is selected");
    }
  });
  return Object.assign(element("div", "command", text, copy), { hidden: true });
}

/** @type {(route: Route) => HTMLElement} */
function routeView(route) {
  const actions = element("span", "actions");
  const description = route.needs ? `Off: it needs ${route.needs}` : route.description;
  const row = element("li", route.needs ? "route off" : "route", element("code", "path", route.path), element("span", "", description), actions);
  if (route.wsdl) actions.append(routeLink(route.wsdl.endsWith("?wsdl") ? "WSDL" : "Device", route, route.wsdl));
  if (route.command) {
    const command = commandView(route, route.command);
    const toggle = routeButton("Command", route, (button) => {
      command.hidden = !command.hidden;
      button.ariaExpanded = String(!command.hidden);
    });
    actions.append(Object.assign(toggle, { ariaExpanded: "false" }));
    row.append(command);
  }
  if (canTry(route)) {
    actions.append(routeButton("Try", route, () => {
      field("try-route").value = route.path;
      byId("try-route").dispatchEvent(new Event("change"));
      location.hash = "try";
    }));
  } else if (!route.needs) {
    actions.append(routeLink("Log in", route, route.path));
  }
  return row;
}

/** @type {(server: Server) => void} */
function listRoutes({ realm, user, password, routes }) {
  const login = user ? ` Log in as ${user}, password ${password}.` : "";
  byId("facts").textContent = `Point your client at ${location.origin} and one of these paths. The realm is “${realm}”.${login}`;
  for (const group of new Set(routes.map((route) => route.group))) {
    const rows = routes.filter((route) => route.group === group).map(routeView);
    byId("route-list").append(element("h3", "", group === "HTTP" ? "HTTP routes" : group), element("ul", "card", ...rows));
  }
  byId("try-route").append(...routes.filter(canTry).map((route) => new Option(route.path)));
  byId("check-route").append(...routes.filter((route) => route.checkable).map((route) => new Option(route.path)));
}

/** @type {(id: string, shown: unknown) => void} */
function showField(id, shown) {
  /** @type {HTMLElement} */ (byId(id).parentElement).hidden = !shown;
}

/** @type {(server: Server) => void} */
function setUpTry({ user, password, routes, mechanisms }) {
  let sample = "";
  const chooseMechanism = () => {
    const chosen = mechanisms.find(({ name }) => name === field("mechanism").value) ?? mechanisms[0];
    byId("user-label").textContent = chosen.user ?? "";
    byId("password-label").textContent = chosen.secret ?? "";
    byId("flaw").replaceChildren(new Option("None", ""), ...(chosen.flaws ?? []).map((flaw) => new Option(FLAWS[flaw], flaw)));
    showField("user", chosen.user);
    showField("password", chosen.secret);
    showField("flaw", chosen.flaws);
  };
  const chooseRoute = () => {
    const route = routes.find(({ path }) => path === field("try-route").value) ?? routes[0];
    /** @type {(label: string, accepted: boolean) => HTMLElement | string} */
    const group = (label, accepted) => {
      const members = mechanisms.filter((m) => (route.sample || !m.soap) && Boolean(route.mechanisms?.includes(m.name)) === accepted);
      return members.length ? Object.assign(element("optgroup", "", ...members.map((m) => new Option(m.label, m.name))), { label }) : "";
    };
    byId("mechanism").replaceChildren(group("This route accepts", true), group(route.mechanisms ? "Others" : "Mechanisms", false));
    field("mechanism").value = route.mechanisms?.[0] ?? "none";
    if (route.sample && route.sample !== sample) { // Edits last while the service stays the same.
      sample = route.sample;
      const envelope = `<s:Envelope xmlns:s="${NAMESPACES[field("version").value]}"><s:Body>${sample}</s:Body></s:Envelope>`;
      field("envelope").value = tokens(envelope, true).join("");
    }
    showField("envelope", route.sample);
    showField("version", route.sample);
    chooseMechanism();
  };
  byId("try-route").addEventListener("change", chooseRoute);
  byId("mechanism").addEventListener("change", chooseMechanism);
  byId("version").addEventListener("change", () => {
    for (const namespace of Object.values(NAMESPACES)) {
      field("envelope").value = field("envelope").value.replace(namespace, NAMESPACES[field("version").value]);
    }
  });
  field("user").value = user;
  field("password").value = password;
  if (routes.some(({ path }) => path === "/digest")) field("try-route").value = "/digest";
  chooseRoute();
}

/** @type {(action: string, order: () => object, view?: (answer: any) => HTMLElement[]) => void} */
function onSubmit(action, order, view = (answer) => outcomeView(answer, action === "check")) {
  const form = /** @type {HTMLFormElement} */ (byId(`${action}-form`));
  const result = byId(`${action}-result`);
  form.addEventListener("keydown", (event) => {
    if (event.key === "Enter" && (event.ctrlKey || event.metaKey)) form.requestSubmit();
  });
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (result.ariaBusy === "true") return;
    result.ariaBusy = "true";
    try {
      result.replaceChildren(...view(await ask(action, "POST", order())));
    } catch (error) {
      result.replaceChildren(element("p", "notice", /** @type {Error} */ (error).message));
    }
    result.ariaBusy = "false";
    announce(result.querySelector(".notice")?.textContent ?? "");
    result.querySelector(".notice")?.scrollIntoView({ block: "nearest" });
  });
}

/** @type {(outcome: {legs: Call[], error?: string}, rehearsed: boolean) => HTMLElement[]} */
function outcomeView({ legs, error }, rehearsed) {
  const { verdict } = legs[legs.length - 1];
  let tone = verdict;
  let headline = `The call ${verdict === "failed" ? "" : "was "}${verdict} after ${legs.length} ${legs.length === 1 ? "leg" : "legs"}.`;
  if (rehearsed) headline = verdict === "failed" ? "The route could not judge it." : `This envelope would be ${verdict}.`;
  if (error && verdict === "allowed") [tone, headline] = ["refused", `The server allowed the call, but the client refused the response: ${error}`];
  const rows = legs.map((leg, i) => callView(leg, rehearsed ? "not sent" : `leg ${i + 1}`, indent));
  rows[rows.length - 1].open = true;
  return [element("p", `notice ${tone}`, headline), element("h3", "unseen", "Messages"), ...rows];
}

/** @type {() => void} */
function countCalls() {
  const list = byId("call-list");
  byId("count").textContent = String(list.children.length);
  list.classList.toggle("problems", field("problems").checked);
  byId("no-calls").hidden = Boolean(list.querySelector(field("problems").checked ? ".refused, .failed" : ".call"));
}

/** @type {(after: number) => Promise<void>} */
async function followCalls(after) {
  if (!document.hidden && !field("paused").checked) {
    try {
      /** @type {{calls: Call[], kept: number}} */
      const { calls, kept } = await ask(`calls?after=${after}`);
      const list = byId("call-list");
      for (const call of calls) {
        list.prepend(callView(call, new Date(call.time).toLocaleTimeString(), indent));
        after = call.id;
      }
      for (const row of [...list.children].slice(kept)) row.remove();
      countCalls();
      byId("offline").hidden = true;
    } catch {
      byId("offline").hidden = false;
    }
  }
  setTimeout(() => followCalls(after), POLL_MILLISECONDS);
}

addEventListener("hashchange", () => showView(true));
showView(false);
byId("indent").addEventListener("change", () => {
  for (const row of document.querySelectorAll(".call")) row.dispatchEvent(new Event("redraw"));
});
byId("problems").addEventListener("change", countCalls);
byId("clear").addEventListener("click", async () => {
  await ask("calls", "DELETE");
  byId("call-list").replaceChildren();
  countCalls();
  announce("The calls are cleared");
});
onSubmit("try", () => ({
  path: field("try-route").value,
  ...Object.fromEntries(["mechanism", "user", "password", "flaw", "envelope"].map((id) => [id, field(id).value])),
}));
onSubmit("check", () => ({ path: field("check-route").value, envelope: field("pasted").value }));
onSubmit("compare", () => ({ good: field("good").value, mine: field("mine").value }), comparisonView);
followCalls(0);

/** @type {Server} */
const server = await ask("routes");
listRoutes(server);
setUpTry(server);
