// Play a stretch of a recording. audio.py gives each recording's addresses.

const MARGIN = 0.05; // Seconds played before and after a word, as its edges are never exact.
const player = new Audio();
let playing = 0; // Counts the clicks, so that a later one takes over.

async function loadSound(addresses) {
  if (addresses.includes(player.getAttribute("src")) && !player.error) return true;
  for (const address of addresses) {
    const loaded = await new Promise((resolve) => {
      player.onloadedmetadata = () => resolve(true);
      player.onerror = () => resolve(false);
      player.src = address;
    });
    if (loaded) return true;
  }
  return false;
}

/** Gives false if the file cannot be played. */
async function playSound(addresses, start, end) {
  const turn = ++playing;
  if (!(await loadSound(addresses))) return false;
  player.currentTime = Math.max(start - MARGIN, 0);
  await player.play().catch(() => {}); // A later click may interrupt it.
  const watch = () => {
    if (turn !== playing || player.paused) return;
    if (player.currentTime >= end + MARGIN) player.pause();
    else setTimeout(watch, 10);
  };
  watch();
  return true;
}
