// JSON carries 64-bit numbers as strings, so each of these takes either.
export const count = value => Math.round(Number(value ?? 0)).toLocaleString('en');

export const plural = (value, noun) => `${count(value)} ${noun}${Number(value) === 1 ? '' : 's'}`;

export const percent = share => (share > 0 && share < 0.005 ? '<1%' : `${count((share ?? 0) * 100)}%`);

export const hex = (value, digits) => value.toString(16).toUpperCase().padStart(digits, '0');

export function duration(nanoseconds) {
  const [size, unit] = [[1e9, 's'], [1e6, 'ms'], [1e3, 'µs']].find(([size]) => nanoseconds >= size) ?? [1, 'ns'];
  return `${(nanoseconds / size).toLocaleString('en', { maximumFractionDigits: 3 })} ${unit}`;
}

/** A point on the chip's clock, to the microsecond. */
export const instant = nanoseconds => `${(nanoseconds / 1e9).toFixed(6)} s`;

/** The end of a protobuf enum value: FARM_CHIP_STATE_READY is "ready". */
export const enumWord = value => value.slice(value.lastIndexOf('_') + 1).toLowerCase();

export function stateOf(chip) {
  const state = enumWord(chip.state);
  if (state === 'ready' && chip.activity?.trouble) return 'retrying';
  return chip.activity?.driven ? 'driven' : state;
}

export const labelsOf = chip => Object.entries(chip.labels).map(([name, value]) => `${name}=${value}`).sort();

export const chipLink = name => `#/chips/${encodeURIComponent(name)}`;
