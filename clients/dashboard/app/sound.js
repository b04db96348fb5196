/** The alarm. A browser lets a page sound only after a click on it. */

import { setText } from "./dom.js";
import { keep, recall } from "./storage.js";

const REPEAT_MS = 8000;
const NOTES_HERTZ = [660, 880, 660];
const NOTE_SECONDS = 0.22;

export class Sound {
  /** @type {AudioContext | undefined} */ #audio;
  #isWanted = recall("sound") === "on";
  /** @type {string[]} */ #causes = [];
  #soundedAt = 0;
  #toggle;

  /** @param {HTMLElement} toggle @param {() => void} onChange */
  constructor(toggle, onChange) {
    this.#toggle = toggle;
    toggle.addEventListener("click", () => {
      this.#isWanted = !this.#isOn;
      keep("sound", this.#isWanted ? "on" : null);
      if (this.#isWanted) this.#play(NOTES_HERTZ.slice(0, 1));
      onChange();
    });
    addEventListener("click", () => this.#isWanted && this.#wake());
  }

  get #isOn() {
    return this.#isWanted && this.#audio !== undefined;
  }

  /** It sounds for a new cause at once, and again for as long as any lasts. @param {string[]} causes */
  render(causes) {
    setText(this.#toggle, this.#isOn ? "Sound on" : this.#isWanted ? "Allow sound" : "Sound off");
    this.#toggle.classList.toggle("wanting", this.#isWanted && !this.#isOn);
    const isNew = causes.some((cause) => !this.#causes.includes(cause));
    const isDue = causes.length > 0 && Date.now() - this.#soundedAt > REPEAT_MS;
    this.#causes = causes;
    if (!this.#isOn || !(isNew || isDue)) return;
    this.#soundedAt = Date.now();
    this.#play(NOTES_HERTZ);
  }

  #wake() {
    this.#audio ??= new AudioContext();
    this.#audio.resume();
    return this.#audio;
  }

  /** @param {number[]} notes */
  #play(notes) {
    const audio = this.#wake();
    notes.forEach((frequency, n) => {
      const start = audio.currentTime + n * NOTE_SECONDS;
      const [tone, volume] = [new OscillatorNode(audio, { frequency }), new GainNode(audio)];
      volume.gain.setValueAtTime(0, start).linearRampToValueAtTime(0.4, start + 0.02);
      volume.gain.linearRampToValueAtTime(0, start + NOTE_SECONDS);
      tone.connect(volume).connect(audio.destination);
      tone.start(start);
      tone.stop(start + NOTE_SECONDS);
    });
  }
}
