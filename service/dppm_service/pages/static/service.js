// Calls to the service. Every failure becomes a Problem whose message can be shown as it is.

export class Problem extends Error {
  constructor(message, status = 0) {
    super(message);
    this.status = status;
  }

  // No answer at all, or a service that is restarting: asking again may work.
  get passing() {
    return [0, 502, 503, 504].includes(this.status);
  }
}

async function send(path, options, read) {
  let response, body;
  try {
    const headers = { "DPPM-Wording": "page", ...options.headers };
    // Against the location, not the document's address: fetch refuses one that holds a password.
    response = await fetch(new URL(path, location.origin + location.pathname), { ...options, headers });
    body = await (response.ok ? read(response) : parsed(response));
  } catch {
    options.signal?.throwIfAborted();
    throw new Problem("The service did not answer. Check that it is running, then try again.");
  }
  if (response.ok) return body;
  throw new Problem(body.detail ?? `The service answered with status ${response.status}.`, response.status);
}

function parsed(response) {
  const isJson = response.headers.get("Content-Type")?.includes("json") && response.status !== 204;
  return isJson ? response.json() : response.text();
}

// Resolves to the reply's JSON or, for a piece of the page, its text.
export const call = (path, options = {}) => send(path, options, parsed);

// Unlike a link, this can show a refusal, and the warnings that come with a file.
export const fetchFile = (path, options = {}) =>
  send(path, options, async (response) => {
    const { headers } = response;
    const disposition = headers.get("Content-Disposition") ?? "";
    const [, name = "table"] = disposition.match(/filename\*=UTF-8''(.+)/) ?? disposition.match(/filename="(.+?)"/) ?? [];
    const warnings = JSON.parse(headers.get("DPPM-Warnings") ?? "[]");
    return { blob: await response.blob(), name: decodeURIComponent(name), warnings, headers };
  });

export const asJson = (value) => ({ headers: { "Content-Type": "application/json" }, body: JSON.stringify(value) });

// Like `call`, but waits out a restart or a lost connection. Only for what is safe to repeat.
export async function insist(path, options, onWait) {
  for (;;) {
    try {
      return await call(path, options);
    } catch (error) {
      if (!(error instanceof Problem && error.passing)) throw error;
      onWait();
      await new Promise((resolve) => setTimeout(resolve, 1500));
    }
  }
}
