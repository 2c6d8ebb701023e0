export type DatabaseKind = "postgres" | "mysql" | "mariadb";

/** Each value as the server prints it. */
export type TextRow = Record<string, string | null>;

/** The superuser, its password and a server's first database all have this name. */
export const SHOP = "shop";

/** The name and password of a user who can only read: every table, and how far the log has come. */
export const READER = "reader";

export interface ServerOptions {
  /** Offers TLS with a self-signed certificate, which needs OpenSSL. */
  readonly tls?: boolean;
  /** Over those that Debezium needs. A replica gets the same. */
  readonly settings?: Readonly<Record<string, string | number>>;
}

export interface Session {
  /** Runs statements, separated by semicolons, and gives the rows of the last. */
  sql(text: string): Promise<TextRow[]>;
  close(): Promise<void>;
}

export interface Database {
  readonly kind: DatabaseKind;
  readonly name: string;
  readonly port: number;
  /** The superuser's address, with its password. */
  readonly url: string;
  readonly readerUrl: string;
  /** The path of the certificate, under `tls`. */
  readonly certificateFile: string | undefined;
  /** As a session's, on a connection of its own. */
  sql(text: string): Promise<TextRow[]>;
  /** A connection that stays open, to hold a transaction or a lock. The caller closes it. */
  connect(): Promise<Session>;
  /** This database on a read-only server that follows this one, once it has caught up. The caller stops it. */
  startReplica(): Promise<Replica>;
}

/** A server, as one of its databases. */
export interface Server extends Database {
  /** Another database of the same server, which may not exist yet. */
  database(name: string): Database;
  /** Ends it at once, and removes its data. */
  stop(): Promise<void>;
}

export type Replica = Server & Following;

export interface Following {
  /** Waits until it has applied all that the primary has committed by now. */
  catchUp(): Promise<void>;
  /** Makes it lag: it applies nothing until `resume`. */
  pause(): Promise<void>;
  resume(): Promise<void>;
  /** Stops following, and takes writes. */
  promote(): Promise<void>;
}

/** What each kind of server does in its own way. */
interface Listening extends Pick<Server, "kind" | "port" | "certificateFile" | "stop"> {
  connectTo(url: string): Promise<Session>;
  startReplica(primary: Database): Promise<Replica>;
}

export function serverOf(listening: Listening, name = SHOP): Server {
  const { kind, port, certificateFile, stop } = listening;
  const urlOf = (user: string) => `${kind === "postgres" ? kind : "mysql"}://${user}:${user}@127.0.0.1:${port}/${name}`;
  const connect = () => listening.connectTo(urlOf(SHOP));
  const server: Server = {
    ...{ kind, name, port, certificateFile, connect, stop },
    url: urlOf(SHOP),
    readerUrl: urlOf(READER),
    async sql(text) {
      const session = await connect();
      return session.sql(text).finally(session.close);
    },
    database: (other) => serverOf(listening, other),
    async startReplica() {
      const replica = await listening.startReplica(server);
      await replica.catchUp();
      return { ...replica, ...replica.database(name) };
    },
  };
  return server;
}

export function asFlags(settings: object): string[] {
  return Object.entries(settings).map(([name, value]) => `--${name}=${value}`);
}
