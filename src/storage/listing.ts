import type { ListOptions, StoredFile } from "./store.js";

export interface PageRequest {
  readonly prefix: string;
  readonly recursive: boolean;
  /** The store may leave out the keys up to this one. */
  readonly after?: string | undefined;
  /** From the page before. */
  readonly token?: string | undefined;
}

export interface Page {
  /** Each `path` is a whole key. A page may be empty and yet not be the last. */
  readonly objects: readonly StoredFile[];
  readonly token: string | undefined;
}

export interface Pages {
  /** The key that paths start at: empty, or ending in `/`. */
  readonly root: string;
  /** Whether the store lists in order of keys. If not, the whole listing is read and sorted before any is given. */
  readonly areSorted: boolean;
  read(request: PageRequest): Promise<Page>;
}

/** A listing as `Store.list` promises it, from a store's pages. */
export async function* listPages(pages: Pages, folder: string, options: ListOptions): AsyncGenerator<StoredFile> {
  if (pages.areSorted) return yield* wantedFiles(pages, folder, options);
  const files: StoredFile[] = [];
  for await (const file of wantedFiles(pages, folder, options)) files.push(file);
  yield* files.sort((left, right) => (left.path < right.path ? -1 : 1));
}

async function* wantedFiles(
  { root, areSorted, read }: Pages,
  folder: string,
  { recursive = false, startAfter = "", skipFolder }: ListOptions,
): AsyncGenerator<StoredFile> {
  const prefix = root + (folder && `${folder}/`);
  const skippedFolderOf = (key: string): string | undefined => {
    const [name = "", rest] = key.slice(prefix.length).split("/", 2);
    return rest !== undefined && (!recursive || skipFolder?.(name)) ? `${prefix}${name}/` : undefined;
  };
  let request: PageRequest = { prefix, recursive, after: areSorted && startAfter ? root + startAfter : undefined };
  for (;;) {
    const { objects, token } = await read(request);
    for (const object of objects) {
      const path = object.path.slice(root.length);
      // Hadoop marks a folder with an empty object.
      if (path > startAfter && !path.endsWith("/") && !skippedFolderOf(object.path)) yield { ...object, path };
    }
    if (!token) return;
    const inside = areSorted && recursive && skippedFolderOf(objects.at(-1)?.path ?? "");
    const past = inside && `${inside}\u{10FFFF}`;
    request = past && past !== request.after ? { prefix, recursive, after: past } : { ...request, token };
  }
}
