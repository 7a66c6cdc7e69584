// Markdown tables, printed a row at a time because a row can take minutes.
type Cell = string | number;

export function row(...cells: readonly Cell[]): void {
  console.log(`| ${cells.join(' | ')} |`);
}

export function heading(...titles: readonly string[]): void {
  console.log();
  row(...titles);
  row(...titles.map((_, column) => (column === 0 ? '---' : '---:')));
}

export const percent = (share: number): string => `${(100 * share).toFixed(1)}%`;
