/** The version that an image's tag names, such as `3.1.2`. */
export function versionOf(image: string): string | undefined {
  return /:v?(\d+\.\d+\.\d+)[^/]*$/.exec(image)?.[1];
}
