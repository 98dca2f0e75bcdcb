// Keep a tablet's screen lit and its sound on, as far as the browser allows, and say what it does not.

let wakeLock;

async function stayLit() {
  if (!wakeLock || wakeLock.released) {
    wakeLock = await navigator.wakeLock?.request("screen").catch(() => undefined);
  }
}

export function assurance() {
  const isLit = wakeLock && !wakeLock.released;
  const light = isLit ? "It is kept lit while this page is in front." : "NOT kept lit: turn its auto-lock off.";
  const mute = navigator.audioSession ? "A silent switch should not mute it" : "A silent switch may mute it";
  return `${light} ${mute}, and the volume is not checked.`;
}

if (navigator.audioSession) {
  navigator.audioSession.type = "playback"; // Safari then treats the alarms as music, which the switch leaves on
}
addEventListener("click", stayLit);
document.addEventListener("visibilitychange", stayLit); // the lock is lost whenever the page is hidden
stayLit();
