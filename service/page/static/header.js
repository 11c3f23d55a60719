// The site's name and clock, and signing in to operate on a screen that may only read.

import { call, hasToken, useToken } from "./api.js";
import { byId, flag, h, show } from "./dom.js";
import { local } from "./format.js";

const dialog = byId("sign-in");
const form = dialog.querySelector("form");
const problem = dialog.querySelector(".problem");

export function showHeader({ site, now, caller }) {
  const { date, clock } = local(now);
  const button = (id, words) => h("button", { type: "button", "data-id": id }, words);
  show(byId("site"), site.name);
  show(byId("clock"), `${date} `, h("b", clock), ` ${site.timezone}`);
  show(
    byId("caller"),
    caller.name && h("span", `${caller.name}${caller.may_operate ? "" : ", view only"}`),
    hasToken()
      ? button("out", "Sign out")
      : !caller.may_operate && button("in", "Sign in to operate"),
  );
}

function become(secret) {
  useToken(secret);
  document.dispatchEvent(new Event("refresh"));
}

byId("caller").addEventListener("click", ({ target }) => {
  if (target.dataset.id === "in") dialog.showModal();
  if (target.dataset.id === "out") become("");
});

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const secret = form.elements.token.value.trim();
  try {
    const { caller } = await call("status", { secret: encodeURIComponent(secret) });
    if (!caller.may_operate) throw new Error("This token does not have the operate role.");
    become(secret);
    dialog.close();
  } catch (error) {
    const isUnknown = error.code === "UNAUTHENTICATED";
    show(problem, flag("warning", isUnknown ? "This token is not known." : error.message));
  }
});

form.elements.cancel.addEventListener("click", () => dialog.close());
dialog.addEventListener("close", () => {
  form.reset();
  show(problem);
});
