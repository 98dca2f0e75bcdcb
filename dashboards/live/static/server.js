// Questions and commands to the program. A refusal is thrown, with its reason as the message.

export const token = new URLSearchParams(location.hash.slice(1)).get("token");
export const SLOW_S = 600;
const PATIENCE_S = 5;
const TRIES = 2;
const SAME_COMMAND_MS = 60_000;

class NoAnswer extends Error {}

/** The keys of commands that may or may not have arrived. Sent again under the same key, one counts only once. */
const unanswered = new Map();

async function ask(path, request, patienceS) {
  let response;
  let answer;
  try {
    response = await fetch(path, { ...request, signal: AbortSignal.timeout(1000 * patienceS) });
    answer = await response.json();
  } catch {
    throw new NoAnswer("the program does not answer.");
  }
  if (!response.ok) {
    throw new Error(answer.error);
  }
  return answer;
}

function headers(type) {
  return { "Content-Type": type, ...(token && { Authorization: `Bearer ${token}` }) };
}

function keyFor(command) {
  const earlier = unanswered.get(command);
  unanswered.delete(command);
  if (earlier && performance.now() - earlier.sentMs < SAME_COMMAND_MS) {
    return earlier.key;
  }
  return crypto.getRandomValues(new Uint32Array(4)).join("-");
}

export const get = (path, patienceS = PATIENCE_S) => ask(path, {}, patienceS);

export async function post(path, values, patienceS = PATIENCE_S) {
  const body = JSON.stringify(values);
  const key = keyFor(path + body);
  const request = { method: "POST", headers: { ...headers("application/json"), "Idempotency-Key": key }, body };
  for (let tried = 1; ; tried += 1) {
    try {
      return await ask(path, request, patienceS);
    } catch (error) {
      if (!(error instanceof NoAnswer)) {
        throw error;
      }
      if (tried === TRIES) {
        unanswered.set(path + body, { key, sentMs: performance.now() });
        throw error;
      }
    }
  }
}

export function upload(api, file) {
  const name = encodeURIComponent(file.name.replaceAll(/[/\\]/g, "_"));
  return ask(
    `${api}/uploads/${name}`,
    { method: "POST", headers: headers("application/octet-stream"), body: file },
    SLOW_S,
  );
}
