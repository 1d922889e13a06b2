// Requests to the gateway. Every address is relative, so that a proxy may put the page anywhere.

const ANSWER_MS = 4000;
const COMMAND_MS = 35000;
const NO_ANSWER = "The gateway does not answer.";

/** `status` is that of HTTP, or 0 if nothing came back. */
class RequestError extends Error {
  constructor(message, status) {
    super(message);
    this.status = status;
  }
}

async function request(path, query, options, timeoutMs) {
  let response, text;
  try {
    const url = `api/${path}?${new URLSearchParams(query)}`;
    response = await fetch(url, { ...options, signal: AbortSignal.timeout(timeoutMs) });
    text = await response.text();
  } catch {
    throw new RequestError(NO_ANSWER, 0);
  }
  if (response.ok) return JSON.parse(text);
  if (response.status > 500) throw new RequestError(NO_ANSWER, 0); // A proxy says so.
  throw new RequestError(text.slice(0, 300), response.status);
}

export const get = (path, query = {}) => request(path, query, {}, ANSWER_MS);

export function post(path, body, query = {}) {
  const headers = { "Content-Type": "application/json" };
  return request(path, query, { method: "POST", headers, body: JSON.stringify(body) }, COMMAND_MS);
}

export function randomHex(digits) {
  const values = crypto.getRandomValues(new Uint8Array(digits));
  return Array.from(values, (value) => "0123456789ABCDEF"[value % 16]).join("");
}

/** Resolves to the command's result. Its id keeps a request that is sent twice from running twice. */
export async function command(reader, name, values = {}, query = {}) {
  const body = { id: `web-${randomHex(16)}`, command: name, ...values };
  const answer = await post("command", body, { reader, ...query }).catch((error) => {
    if (error.status === 0) error.message += " This may or may not have been carried out.";
    throw error;
  });
  if (!answer.ok) throw new Error(answer.error.message);
  return answer.result;
}

/**
 * Asks again and again, one request at a time, and not at all while the page is out of sight.
 * An answer that was asked for before the last `start` or `stop` is dropped.
 */
export class Poller {
  #run = 0;

  constructor(everyMs, ask, show, fail = () => {}) {
    Object.assign(this, { everyMs, ask, show, fail });
  }

  async start() {
    const run = ++this.#run;
    while (run === this.#run) {
      await this.ask().then(
        (answer) => run === this.#run && this.show(answer),
        (error) => run === this.#run && this.fail(error),
      );
      await new Promise((resolve) => setTimeout(resolve, this.everyMs));
      if (document.hidden) await untilVisible();
    }
  }

  stop() {
    this.#run++;
  }
}

function untilVisible() {
  return new Promise((resolve) => {
    document.addEventListener("visibilitychange", resolve, { once: true });
  });
}
