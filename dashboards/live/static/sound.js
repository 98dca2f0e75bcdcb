// Alarm sounds, made in the page. A browser plays none until it has been touched, and the button says so meanwhile.

// Each tone is [starts after s, lasts s, Hz]. They differ in rhythm as well as pitch, to tell apart over pumps.
// biome-ignore format: one sound to a line
const SOUNDS = {
  warning: { everyS: 2, wave: "square", tones: [[0, 0.12, 988], [0.16, 0.12, 1319], [0.32, 0.12, 988], [0.48, 0.12, 1319], [0.64, 0.12, 988]] },
  caution: { everyS: 6, wave: "triangle", tones: [[0, 0.35, 660], [0.4, 0.5, 523]] },
  lost: { everyS: 3, wave: "sawtooth", tones: [[0, 0.9, 220]] },
};
const TEST_EVERY_S = 1.4;
const audio = new AudioContext();
const playedMs = {};

function play(name, afterS = 0) {
  for (const [startS, lastsS, hz] of SOUNDS[name].tones) {
    const tone = new OscillatorNode(audio, { type: SOUNDS[name].wave, frequency: hz });
    tone.connect(new GainNode(audio, { gain: 0.4 })).connect(audio.destination);
    tone.start(audio.currentTime + afterS + startS);
    tone.stop(audio.currentTime + afterS + startS + lastsS);
  }
}

export const soundIsOn = () => audio.state === "running";

/** Call it often with the sound that is due, or with nothing. It keeps the rhythm. */
export function sound(name) {
  if (!name || !soundIsOn()) {
    return;
  }
  const sinceMs = performance.now() - (playedMs[name] ?? Number.NEGATIVE_INFINITY);
  if (sinceMs >= 1000 * SOUNDS[name].everyS) {
    playedMs[name] = performance.now();
    play(name);
  }
}

export function attachSoundButton(soundButton) {
  const label = () => {
    soundButton.textContent = soundIsOn() ? "Test sound" : "SOUND IS OFF: tap here";
    soundButton.classList.toggle("off", !soundIsOn());
  };
  audio.addEventListener("statechange", label);
  addEventListener("click", () => audio.resume());
  soundButton.onclick = async () => {
    await audio.resume();
    for (const [place, name] of Object.keys(SOUNDS).entries()) {
      play(name, place * TEST_EVERY_S);
    }
  };
  label();
}
