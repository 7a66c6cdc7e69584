import { createInterface } from 'node:readline';
import type { AdminClient } from '../../e2e/harness/admin-client.ts';

/**
 * Reports every version of every object at `path`, for good. It throws rather than skip one, since a missed version
 * could be a missed error.
 */
export async function follow<Item>(
  admin: AdminClient,
  path: string,
  report: (item: Item, deleted: boolean) => void,
): Promise<never> {
  for (let version = ''; ;) {
    const response = await admin.open('GET', `${path}?watch=1&allowWatchBookmarks=1&resourceVersion=${version}`, {});
    if (response.statusCode !== 200) throw new Error(`the watch of ${path} was answered with ${response.statusCode}`);
    for await (const line of createInterface(response)) {
      const { type, object } = JSON.parse(line);
      if (type === 'ERROR') throw new Error(`the watch of ${path} failed: ${object.message}`);
      version = object.metadata.resourceVersion;
      if (type !== 'BOOKMARK') report(object, type === 'DELETED');
    }
  }
}
