// Calls the service. The browser adds the token that it asked for, unless there is another here.

let token = ""; // In memory only, so that a reload signs the operator out.

export const hasToken = () => Boolean(token);

export function useToken(secret) {
  token = secret;
}

/** A call that failed. The code is gRPC's, or NO_ANSWER. */
export class Refusal extends Error {
  constructor({ code, message, field }) {
    super(message);
    Object.assign(this, { code, field });
  }
}

export async function call(name, { body, secret = token, signal } = {}) {
  // Not relative to the address, as fetch refuses one that has a password in it.
  const url = new URL(`page/${name}`, location.origin + location.pathname);
  const headers = { Accept: "application/json", "Content-Type": "application/json" };
  if (secret) headers.Authorization = `Bearer ${secret}`;
  let response, answer;
  try {
    const sent = body && { method: "POST", body: JSON.stringify(body) };
    response = await fetch(url, { headers, signal: signal ?? AbortSignal.timeout(8000), ...sent });
    answer = await response.json();
  } catch {
    const message = response ? `answers with error ${response.status}` : "does not answer";
    throw new Refusal({ code: "NO_ANSWER", message: `The service ${message}.` });
  }
  if (!response.ok) throw new Refusal(answer);
  return answer;
}
