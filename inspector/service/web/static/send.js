// Asking the daemon to change something.

const GIVE_UP_MS = 15000;

export const lineRoute = (line) => `api/lines/${encodeURIComponent(line)}`;

/** The answer, with `error` where it was refused, and `signIn` where signing in would help. */
export async function post(route, body = {}) {
  try {
    const response = await fetch(route, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(body),
      // Under the page's own policy some browsers would leave out the origin, which the daemon checks.
      referrerPolicy: "same-origin",
      signal: AbortSignal.timeout(GIVE_UP_MS),
    });
    return { ...(await response.json()), signIn: response.status === 401 };
  } catch {
    return { error: "the daemon did not answer, so it may or may not have been done" };
  }
}
