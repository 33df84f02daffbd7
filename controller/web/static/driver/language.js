// The language of this device.

import { h, part, render } from "../dom.js";
import { remember, remembered } from "../remember.js";

const offered = JSON.parse(document.body.dataset.languages);
const family = (tag) => tag.split("-")[0].toLowerCase();

export let words = offered[0];
export const fill = (phrase, value) => phrase.replace(/\{\w+\}/g, () => value);

function ownName(tag) {
  try {
    const name = new Intl.DisplayNames([tag], { type: "language" }).of(tag);
    return name[0].toLocaleUpperCase(tag) + name.slice(1);
  } catch {
    return tag;
  }
}

function speak(chosen) {
  words = chosen;
  Object.assign(document.documentElement, { lang: words.language, dir: words.right_to_left ? "rtl" : "ltr" });
  for (const element of document.querySelectorAll("[data-word]")) element.textContent = words[element.getAttribute("data-word")];
  part("language").value = words.language;
  part("language").setAttribute("aria-label", words.choose_language);
}

// The driver's choice, else the agency's, else the browser's.
export function setUpLanguage() {
  const list = part("language");
  render(list, offered.map(({ language }) => h("option", { value: language, lang: language }, ownName(language))));
  list.addEventListener("change", () => {
    remember("language", list.value);
    speak(offered[list.selectedIndex]);
  });
  const wanted = [remembered("language"), ...("agencyChose" in document.body.dataset ? [] : navigator.languages)];
  const fitting = wanted.filter(Boolean).map((tag) => offered.find(({ language }) => family(language) === family(tag)));
  speak(fitting.find(Boolean) ?? offered[0]);
}
