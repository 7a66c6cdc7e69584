// Apart from text.ts, which the webhook loads: a process that makes an Intl formatter holds 7 MB more.
const SMALL = new Intl.NumberFormat('en-US', { maximumSignificantDigits: 3 });
const LARGE = new Intl.NumberFormat('en-US', { maximumFractionDigits: 0 });

/** Three significant digits or a whole number, with thousands separated: `0.0421`, `12.3`, `150,000`. */
export function formatNumber(value: number): string {
  return (Math.abs(value) < 100 ? SMALL : LARGE).format(value);
}
