// The sign-in form. It stands at /sign-in, and in place of any page that needs it.

import { Refused, send } from "./api.js";

const form = document.querySelector("form");

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  try {
    await send("sign-in", Object.fromEntries(new FormData(form)));
    if (location.pathname === "/sign-in") location.assign(`/${location.hash}`);
    else location.reload();
  } catch (error) {
    const said = document.getElementById("said");
    said.textContent = error instanceof Refused ? error.message : "No contact with bushold.";
    said.className = "bad";
    form.password.select();
  }
});
