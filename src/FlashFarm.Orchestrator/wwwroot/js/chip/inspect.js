import { api } from '../api.js';

const toEvent = ({ kind, name, detail, timeNs, durationNs, address }) =>
  ({ kind, name, detail, time: Number(timeNs), duration: Number(durationNs), block: address?.block, page: address?.page });

/** A chip's report, turned from the wire's parallel lists into one object for each block and event. */
export async function inspect(name) {
  const report = await api.lab(name, 'inspect');
  const blocks = report.eraseCounts.map((erases, block) => ({ erases, pages: report.programmedPages[block] }));
  for (const block of report.factoryBadBlocks) blocks[block].bad = 'factory';
  for (const block of report.grownBadBlocks) blocks[block].bad = 'grown';
  for (const block of report.markedBlocks) blocks[block].marked = true;
  const violations = [...report.recentViolations, ...report.recentWarnings].map(toEvent).sort((a, b) => a.time - b.time);
  return { powered: report.powered, blocks, events: report.recentEvents.map(toEvent), violations };
}
