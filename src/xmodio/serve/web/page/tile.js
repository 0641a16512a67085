// One point on the page. Users' text is only ever set as textContent.

import { outline } from "./trend.js";

export class Tile {
  quality = "offline";
  trendTime = 0;
  #point;
  #write;
  #value = null;
  #writes = 0;
  #trend = null;

  constructor(point, write) {
    this.#point = point;
    this.#write = write;
    this.element = document.getElementById("tile").content.firstElementChild.cloneNode(true);
    this.#set("h2", point.point);
    this.#set(".unit", point.unit);
    const control = point.kind === "bool" ? ".switch" : ".setter";
    for (const part of [".switch", ".setter"]) {
      if (!point.writable || part !== control) this.#part(part).remove();
    }
    this.#prepareSwitch(this.#part(".switch"));
    this.#prepareSetter(this.#part(".setter"));
    this.showOffline();
  }

  show(row) {
    this.#value = row.value;
    const gaps = row.gaps ? `${row.gaps} pulses may have been missed` : "";
    this.#draw(row.quality, row.error ?? gaps);
    if (this.#trend && row.value !== null) this.#extendTrend(Number(row.value));
  }

  showOffline() {
    this.#draw("offline", "");
  }

  showTrend({ step, spans }) {
    this.#trend = { step, spans };
    const trend = outline(spans, step, this.#point.kind === "bool");
    this.#part("path").setAttribute("d", trend.path);
    this.#set(".since", `${trend.minutes} min ago`);
    const [low, high] = [trend.low, trend.high].map((value) => this.#format(value));
    const known = trend.path && this.#point.kind !== "bool";
    this.#set(".extremes", known ? `${low} to ${high} ${this.#point.unit}` : "");
  }

  matches(words) {
    const text = `${this.#point.point} ${this.#point.unit} ${this.quality}`.toLowerCase();
    return words.every((word) => text.includes(word));
  }

  isNearView() {
    const { top, bottom } = this.element.getBoundingClientRect();
    return !this.element.hidden && bottom > -innerHeight && top < 2 * innerHeight;
  }

  // Until the trend is next loaded, its end must not contradict the value beside it.
  #extendTrend(value) {
    const { spans } = this.#trend;
    const [low, high] = spans.at(-1) ?? [Infinity, -Infinity];
    if (value < low || value > high) {
      spans[spans.length - 1] = [Math.min(low, value), Math.max(high, value)];
      this.showTrend(this.#trend);
    }
  }

  #draw(quality, error) {
    this.quality = this.element.dataset.quality = quality;
    this.#set(".quality", quality);
    this.#set(".value", this.#format(this.#value));
    this.#set(".error", error);
    this.#part(".value").classList.toggle("dead", quality !== "good" && this.#value !== null);
    for (const control of this.element.querySelectorAll("button, input")) {
      control.disabled = quality === "offline";
    }
    // A button shows what the device has confirmed, never what was pressed.
    for (const button of this.element.querySelectorAll(".switch button")) {
      button.setAttribute("aria-pressed", quality === "good" && button.value === `${this.#value}`);
    }
  }

  #format(value) {
    const { kind, decimals } = this.#point;
    if (value === null) return "–";
    if (kind === "bool") return value ? "on" : "off";
    if (kind !== "float") return `${value}`;
    if (decimals === null) return `${Math.abs(value) < 1e5 ? +value.toPrecision(6) : Math.round(value)}`;
    const places = Math.min(decimals, 20);
    return (+value.toFixed(places)).toFixed(places); // twice, or there would be a -0.0
  }

  // Two buttons, not a toggle: a press says which state is wanted, whatever the page shows.
  #prepareSwitch(group) {
    group?.setAttribute("aria-label", this.#point.point);
    for (const button of group?.children ?? []) {
      button.addEventListener("click", () => this.#send(() => button.value === "true"));
    }
  }

  // Not type="number", which drops a comma that it does not expect, and makes 25 of 2,5.
  #prepareSetter(form) {
    if (!form) return;
    const input = form.querySelector("input");
    input.title = this.#point.range;
    input.setAttribute("aria-label", `New value for ${this.#point.point}`);
    if ((this.#point.minimum ?? -1) >= 0) input.inputMode = "decimal"; // it has no minus sign
    form.addEventListener("submit", async (event) => {
      event.preventDefault();
      if (await this.#send(() => parse(input.value, this.#point.kind))) form.reset();
    });
  }

  async #send(getValue) {
    const mine = ++this.#writes;
    const report = (text, failed) => {
      if (mine !== this.#writes) return;
      this.#set(".outcome", text);
      this.#part(".outcome").classList.toggle("failed", failed);
    };
    // Only for a slow write, since the line moves the buttons below it.
    const slow = setTimeout(() => report("Waiting for the device…", false), 700);
    try {
      await this.#write(this.#point.point, getValue());
      report("", false);
      return true;
    } catch (error) {
      report(`Failed: ${error.message}`, true);
      return false;
    } finally {
      clearTimeout(slow);
    }
  }

  #part(selector) {
    return this.element.querySelector(selector);
  }

  #set(selector, text) {
    const part = this.#part(selector);
    if (part.textContent !== text) part.textContent = text;
  }
}

function parse(typed, kind) {
  const text = typed.trim();
  if (kind === "int") {
    if (/^(-?(0|[1-9]\d*)|0x[\da-f]+|0b[01]+)$/i.test(text)) return Number(text);
    throw new Error("type a whole number, such as 39, 0x27 or 0b100111");
  }
  // Some phones offer only a comma. Before three digits it may separate thousands.
  if (/^-?(\d+[.,]?\d*|[.,]\d+)$/.test(text) && !/[1-9]\d*,\d{3}$/.test(text)) {
    return Number(text.replace(",", "."));
  }
  throw new Error("type a number such as 2.5, with no unit and no thousands separator");
}
