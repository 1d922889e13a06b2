// A tone whose pitch follows a level.

const LOWEST_HZ = 220;
const OCTAVES = 3;
const VOLUME = 0.2;
const HOLD_S = 1;

/** Browsers let sound begin only at a tap, so make it then. */
export class Tone {
  #audio = new AudioContext();
  #oscillator = new OscillatorNode(this.#audio, { type: "triangle", frequency: LOWEST_HZ });
  #volume = new GainNode(this.#audio, { gain: 0 });

  constructor() {
    this.#oscillator.connect(this.#volume).connect(this.#audio.destination);
    this.#oscillator.start();
  }

  /** From 0 to 1. It falls silent by itself, so that it never goes on with an old value. */
  play(level) {
    const now = this.#audio.currentTime;
    this.#oscillator.frequency.setTargetAtTime(LOWEST_HZ * 2 ** (level * OCTAVES), now, 0.04);
    this.#volume.gain.cancelScheduledValues(now);
    this.#volume.gain.setTargetAtTime(VOLUME, now, 0.02);
    this.#volume.gain.setTargetAtTime(0, now + HOLD_S, 0.05);
  }

  close() {
    this.#audio.close();
  }
}
