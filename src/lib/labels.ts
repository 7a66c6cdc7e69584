type Labels = Readonly<Record<string, string>>;

/** Whether `labels` has each of the `wanted`, as a selector's `matchLabels` asks. */
export function hasLabels(labels: Labels | undefined, wanted: Labels): boolean {
  return Object.entries(wanted).every(([key, value]) => labels?.[key] === value);
}
