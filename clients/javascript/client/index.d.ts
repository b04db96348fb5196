/** The client's interface. The modules beside this file take their signatures from it. */

import type { components } from "./schema.js";

/** Everything in the service's schema, as its JSON has it. */
export type Schemas = components["schemas"];
export type Settings = Schemas["Settings"];
export type AlertRule = Schemas["AlertRule"];
export type Description = Schemas["Description"];
export type Lead = Schemas["Lead"];
export type EnfPoint = Schemas["EnfPoint"];
export type Alert = Schemas["Alert"];
export type Marker = Schemas["Marker"];
export type Kind = Schemas["Frame"]["kind"];
export type ArrayName = "psd" | "lower" | "upper" | "multitaper";

/** A row for each channel, with NaN for none. */
export type Rows = Float32Array[];

/** `Feature` is the names that were asked for. Those that the stream lacks are left out. */
export type Frame<Feature extends string = string> = Omit<Schemas["Frame"], ArrayName | "features"> &
  Partial<Record<ArrayName, Rows>> & {
    features: Partial<Record<Feature, Schemas["Frame"]["features"][string]>>;
  };
export type SampleBlock = Omit<Schemas["SampleBlock"], "samples"> & { samples: Rows };
export type Trace = Omit<Schemas["Trace"], "samples"> & { samples: Rows };

/** Arrays are [column][channel], and `psd` is [column][channel][bin]. NaN is for none. */
export type Summary<Feature extends string = string> = Pick<
  Schemas["Summary"],
  "times" | "seconds" | "channels" | "unit" | "freqs"
> &
  Record<"windows" | "usable" | "flagged", Float32Array[]> & {
    psd: Rows[];
    features: Partial<Record<Feature, Record<keyof Schemas["Spread"], Float32Array[]>>>;
    flags: Partial<Record<string, Float32Array[]>>;
  };

export type FramePage<Feature extends string = string> = Omit<Schemas["FramePage"], "frames"> & {
  frames: Frame<Feature>[];
};

export type Message<Feature extends string = string> =
  | Frame<Feature>
  | SampleBlock
  | Exclude<Schemas["Message"], { type: "frame" | "samples" | "position" | "list" | "heartbeat" }>;

/** `refused` is for a token that the service won't take. */
export type Status = "connected" | "disconnected" | "refused";

export type Query = Record<
  string,
  string | number | boolean | readonly (string | number)[] | null | undefined
>;

export interface Abortable {
  signal?: AbortSignal;
}

/** Unix seconds, inclusive. */
export interface Between extends Abortable {
  start?: number;
  end?: number;
}

export interface Span extends Between {
  /** The first index. */
  since?: number;
  /** Keeps the indexes that it divides. */
  step?: number;
}

export interface Selection<Feature extends string = string> {
  channels?: readonly string[];
  /** The lowest and highest frequency, Hz. */
  band?: readonly [number, number];
  /** By default `psd`, `lower` and `upper`. */
  arrays?: readonly ArrayName[];
  features?: readonly Feature[];
}

export interface SubscribeOptions<Feature extends string = string> extends Selection<Feature> {
  /** By default all, with those that appear later. */
  streams?: readonly string[];
  /** Of frames and ENF points; by default both. `none` leaves the list and the alerts. */
  kind?: Kind | "both" | "none";
  /** The first frame to replay from history; by default, live only. */
  since?: number;
  include?: readonly ("samples" | "markers" | "parameters")[];
  /** Seconds without a word from the service before it counts as dead; 6 by default. */
  patience?: number;
  onMessage?(message: Message<Feature>): void;
  /** Once the list is known, and whenever a description or its active alerts change. */
  onStreams?(streams: ReadonlyMap<string, Description>): void;
  onStatus?(status: Status, reason: string): void;
  /** Every 2 s, with the service's `time`, and its `fault` if it isn't ready. */
  onHeartbeat?(heartbeat: Schemas["Heartbeat"]): void;
}

export interface Subscription {
  /** Each stream's newest description, with its active `alerts` kept current. */
  readonly streams: ReadonlyMap<string, Description>;
  close(): void;
}

export interface ClientOptions {
  /** Several are nodes of one cluster. By default, the service that this module came from. */
  url?: string | URL | readonly (string | URL)[];
  token?: string;
  /** Seconds to wait for the start of a reply; 30 by default. */
  timeout?: number;
  /** For Node before 22, which has none of its own. */
  WebSocket?: new (url: string, protocols: string[]) => unknown;
}

/** The service refused. `message` is its reason, and `status` the HTTP status. */
export class ServiceError extends Error {
  constructor(status: number, message: string);
  status: number;
}

export class Client {
  constructor(options?: ClientOptions);

  /** Follows streams over one socket until `close()`, with no hole or repeat. */
  subscribe<Feature extends string = string>(options: SubscribeOptions<Feature>): Subscription;

  streams(options?: Abortable): Promise<Description[]>;
  describe(stream: string, options?: Abortable): Promise<Description>;
  /** Replaces the stream's settings, also before any sample has come. */
  configure(stream: string, settings: Settings): Promise<Description>;
  /** Changes the settings named, and keeps the others. */
  amend(stream: string, settings: Settings): Promise<Description>;
  /** With its settings and its history. */
  delete(stream: string): Promise<void>;
  parameters(stream: string, options?: Abortable): Promise<Schemas["Parameters"]>;

  latest<Feature extends string = string>(
    stream: string,
    options?: Selection<Feature> & Abortable & { kind?: Kind },
  ): Promise<Frame<Feature>>;
  /** History, a page at a time. A page has one layout. */
  frames<Feature extends string = string>(
    stream: string,
    options?: Selection<Feature> & Span & { kind?: Kind },
  ): AsyncGenerator<FramePage<Feature>>;
  enf(
    stream: string,
    options?: Span & { kind?: Kind; channels?: readonly string[] },
  ): AsyncGenerator<Schemas["EnfPage"]>;
  summary<Feature extends string = string>(
    stream: string,
    options?: Omit<Selection<Feature>, "arrays"> &
      Between & { columns?: number; statistic?: "mean" | "max" },
  ): Promise<Summary<Feature>>;
  samples(
    stream: string,
    options?: Between & { channels?: readonly string[]; run?: number },
  ): Promise<Trace>;

  markers(stream: string, options?: Between): Promise<Marker[]>;
  /** At a Unix time, by default the stream's present. */
  addMarker(stream: string, text: string, time?: number): Promise<Marker>;
  deleteMarker(stream: string, index: number): Promise<void>;

  /** Every raising and clearing, a page at a time. */
  alerts(stream: string, options?: Span): AsyncGenerator<Schemas["AlertPage"]>;
  allAlerts(options?: Between & { limit?: number }): Promise<Schemas["AllAlerts"]>;
  /** `index` is that of the raising. */
  acknowledge(stream: string, index: number): Promise<Alert>;
  resetBaseline(stream: string): Promise<Schemas["Baseline"]>;

  /** GETs any route, such as an export. */
  fetch(path: string, query?: Query, signal?: AbortSignal): Promise<Response>;
}
