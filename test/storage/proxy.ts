import { once } from "node:events";
import { createServer, type IncomingMessage, type RequestListener, request } from "node:http";
import { createServer as createSecureServer, type ServerOptions } from "node:https";
import type { AddressInfo } from "node:net";
import { text } from "node:stream/consumers";
import { onTestFinished } from "vitest";

/** An answer in the server's place. `code` makes an error in the form that S3 and Azure share. */
export interface Answer {
  readonly status: number;
  readonly code?: string;
  readonly body?: string;
  readonly headers?: Readonly<Record<string, string>>;
}

/** Answer in the server's place, or pass the request on and then lose, cut, hold back or rewrite the reply. */
export type Fault = Answer | "lose the reply" | "cut the reply" | "stall the reply" | ((reply: string) => string);

export interface Proxy {
  readonly endpoint: string;
  /** Each as `PUT /bucket/key`. */
  readonly requests: string[];
  /** It may also change the request's `url` and `headers`. */
  faultFor: (request: IncomingMessage) => Fault | undefined;
}

/** Stands before one of the test's own servers until the test ends, to count requests and inject faults. */
export async function startProxy(target: string, tls?: ServerOptions): Promise<Proxy> {
  const serve: RequestListener = (incoming, response) => {
    proxy.requests.push(`${incoming.method} ${incoming.url}`);
    const fault = proxy.faultFor(incoming);
    if (incoming.socket.destroyed) return;
    if (typeof fault === "object") {
      const { status, code, headers } = fault;
      const body = code ? `<Error><Code>${code}</Code><Message>injected</Message></Error>` : fault.body;
      const described = code && { "content-type": "application/xml", "x-ms-error-code": code };
      incoming.resume().on("end", () => response.writeHead(status, { ...described, ...headers }).end(body));
      return;
    }
    const { method, url, headers } = incoming;
    const onward = request(target + url, { method, headers }, (reply) => {
      reply.on("error", () => response.destroy());
      if (fault === "lose the reply") return reply.resume().on("end", () => response.destroy());
      if (typeof fault === "function") {
        const type = { "content-type": reply.headers["content-type"] };
        return text(reply).then((body) => response.writeHead(reply.statusCode ?? 502, type).end(fault(body)));
      }
      response.writeHead(reply.statusCode ?? 502, reply.headers);
      if (!fault) return reply.pipe(response);
      const then = () => fault === "cut the reply" && response.destroy();
      return reply.once("data", (chunk) => response.write(chunk.subarray(0, 1), then));
    });
    incoming.on("error", () => onward.destroy());
    incoming.pipe(onward).on("error", () => response.destroy());
  };
  const server = (tls ? createSecureServer(tls, serve) : createServer(serve)).listen(0, "127.0.0.1");
  await once(server, "listening");
  onTestFinished(() => server.close().closeAllConnections());
  const proxy: Proxy = {
    endpoint: `${tls ? "https" : "http"}://127.0.0.1:${(server.address() as AddressInfo).port}`,
    requests: [],
    faultFor: () => undefined,
  };
  return proxy;
}

/** A fault for the first few requests that pass a test. */
export function forFirst(
  count: number,
  wanted: (request: IncomingMessage) => unknown,
  fault: Fault,
): Proxy["faultFor"] {
  let left = count;
  return (incoming) => (wanted(incoming) && left-- > 0 ? fault : undefined);
}

export function dropConnection({ socket }: IncomingMessage): undefined {
  socket.destroy();
}
