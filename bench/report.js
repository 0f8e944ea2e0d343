const NUMBER = new Intl.NumberFormat('en', { maximumSignificantDigits: 3 });

export const atLeast = (limit) => ({ text: `at least ${limit}`, isMet: (value) => value >= limit });
export const atMost = (limit) => ({ text: `at most ${limit}`, isMet: (value) => value <= limit });
export const under = (limit) => ({ text: `under ${limit}`, isMet: (value) => value < limit });

/**
 * Markdown tables of `rows`, each `{ work, unit, measured, baseline?, target }`. The target is for the ratio
 * where there is a baseline, and else for the value. A row with nothing measured may bring its own `verdict`.
 */
export function formatReport(rows) {
  const results = table(['Work', 'pipegate', 'Baseline', 'Ratio', 'Target', 'Result'], rows.map(resultCells));
  const cpu = rows.filter((row) => Object.keys(row.measured?.cpu ?? {}).length > 0).map(cpuCells);
  if (cpu.length === 0) return results;
  return `${results}\n\nCPU time per request, in milliseconds:\n\n${table(['Work', 'pipegate', 'Baseline'], cpu)}`;
}

function resultCells({ work, unit, measured, baseline, target, verdict = 'not measured' }) {
  if (measured?.value === undefined) return [work, '', '', '', '', verdict];
  const judged = baseline ? measured.value / baseline.value : measured.value;
  return [
    work,
    figure(measured, unit),
    baseline ? `${baseline.name}: ${figure(baseline, unit)}` : '',
    baseline ? NUMBER.format(judged) : '',
    baseline ? target.text : `${target.text} ${unit}`,
    target.isMet(judged) ? 'met' : 'missed',
  ];
}

function figure({ value, range }, unit) {
  return `${NUMBER.format(value)} ${unit}${range ? ` (${range.map(NUMBER.format).join(' to ')})` : ''}`;
}

function cpuCells({ work, measured, baseline }) {
  const times = ({ cpu }) =>
    Object.entries(cpu)
      .map(([name, time]) => `${name} ${NUMBER.format(time)}`)
      .join(', ');
  return [work, times(measured), baseline?.cpu ? `${baseline.name}: ${times(baseline)}` : ''];
}

function table(header, rows) {
  return [header, header.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}
