// Positions that follow their bytes when others are inserted, for holders that the rope cannot know of.

/**
 * One insertion, in a list that runs towards the future. A rope points only at the latest, so the earlier ones live
 * just as long as some holder has yet to catch up with them.
 */
export class Insertion {
  readonly position: number
  readonly count: number
  next: Insertion | null = null

  constructor(position: number, count: number) {
    this.position = position
    this.count = count
  }
}

/** Where the byte stands now that stood at `position` after the insertion `seen`. */
export function followInsertions(position: number, seen: Insertion): number {
  let now = position
  for (let next = seen.next; next !== null; next = next.next) if (now < next.position) now -= next.count
  return now
}
