/** Between the client's forms and the service's: queries, and binary messages and replies. */

/**
 * @param {import("./index.js").Selection & import("./index.js").Abortable} options
 * @returns {import("./index.js").Query}
 */
export function toQuery({ channels, band, arrays, features, signal: _, ...others }) {
  return {
    ...others,
    channel: channels,
    band_low: band?.[0],
    band_high: band?.[1],
    arrays: arrays?.join(","),
    features: features?.join(","),
  };
}

/** The header, with each array under its name. @param {ArrayBuffer} buffer */
export function decodeBinary(buffer) {
  const headerBytes = new DataView(buffer).getUint32(0, true);
  const header = new TextDecoder().decode(new Uint8Array(buffer, 4, headerBytes));
  const { arrays, shape, shapes, ...fields } = JSON.parse(header);
  const values = new Float32Array(buffer, 4 + headerBytes);
  let offset = 0;
  /** @param {number[]} lengths @returns {unknown} */
  const take = ([length, ...inner]) =>
    inner.length
      ? Array.from({ length }, () => take(inner))
      : values.subarray(offset, (offset += length));
  for (const [place, name] of arrays.entries()) fields[name] = take(shape ?? shapes[place]);
  return fields;
}

/** @param {ArrayBuffer} buffer */
export function decodeSummary(buffer) {
  const { feature_names, flag_names, min, mean, max, flags, ...fields } = decodeBinary(buffer);
  /** @param {string[]} names @param {(row: number) => unknown} value */
  const byName = (names, value) => Object.fromEntries(names.map((name, row) => [name, value(row)]));
  return {
    ...fields,
    features: byName(feature_names, (row) => ({ min: min[row], mean: mean[row], max: max[row] })),
    flags: byName(flag_names, (row) => flags[row]),
  };
}

/** A JSON frame, in the form of a binary one. @param {any} frame */
export function withTypedArrays(frame) {
  /** @param {(number | null)[]} row */
  const typed = (row) => Float32Array.from(row, (value) => value ?? NaN);
  for (const name of ["psd", "lower", "upper", "multitaper"]) frame[name] &&= frame[name].map(typed);
  return frame;
}
