// A zone file's directives, and the order in which its records come.
import { type ErrorCode, NEED_MORE, TokenError } from '../../index.js'
import { quote, quoteWord, within } from '../records/errors.js'
import { textOf, unescapeWord } from '../records/escapes.js'
import { parsePeriod } from '../records/fields/numbers.js'
import { flawOf } from '../records/flaws.js'
import { nameFromWord } from '../records/name.js'
import type { DnsRecord } from '../records/record.js'
import { Words } from '../records/words.js'
import { misplacedApex } from './apex.js'
import { checkNoneLeft, RecordReader } from './entry.js'
import { includeError, limitError, located, syntaxError, ZoneError } from './errors.js'
import { Generation } from './generate.js'
import { confine, IncludedFile } from './include.js'
import { ZoneInput } from './input.js'
import { DEFAULT_MAX_GENERATED, type Settings } from './options.js'

// A count of records alone would let one short line fill the memory with long ones.
const MEAN_GENERATED_SIZE = 256
const MAX_INCLUDE_DEPTH = 16
// Depth alone would let a few files that each include the next ten times take for ever.
const MAX_INCLUDES = 10_000

/** An open `$INCLUDE`, and what to restore after it. */
interface Inclusion {
  file: IncludedFile
  origin: string | undefined
  owner: string | undefined
}

/** Takes the bytes of a zone piece by piece, and gives its records one at a time. */
export class ZoneParser {
  private readonly settings: Settings
  private readonly realPath: string | undefined
  private readonly main: ZoneInput
  private readonly records: RecordReader
  private readonly words = new Words()
  private readonly inclusions: Inclusion[] = []
  private input: ZoneInput
  private generation: Generation | null = null
  private generated = 0
  private generatedSize = 0
  private included = 0

  /** `realPath` is that of the zone's own file, if it is known, so that it cannot include itself. */
  constructor(settings: Settings, realPath?: string) {
    this.settings = settings
    this.realPath = realPath
    this.main = new ZoneInput(settings.fileName)
    this.input = this.main
    this.records = new RecordReader(settings.origin, settings.defaultTtl)
  }

  /** Takes the next piece, or null at the end. */
  write(bytes: Uint8Array | null): void {
    try {
      if (bytes === null) this.main.end()
      else this.main.write(bytes)
    } catch (error) {
      throw located(error, this.main.name, this.main.line)
    }
  }

  /** The next record, or null if the pieces so far hold no more. */
  next(): DnsRecord | null {
    let record: DnsRecord | null
    try {
      record = this.advance()
    } catch (error) {
      const line = this.words.count > 0 ? this.words.line : this.input.line
      throw located(error, this.input.name, error instanceof TokenError ? error.line : line)
    }
    if (record !== null) this.review(record)
    return record
  }

  /** Closes the files that are still included. */
  close(): void {
    while (this.inclusions.length > 0) this.leaveFile()
  }

  private review(record: DnsRecord): void {
    const flaw = flawOf(record)
    if (flaw !== undefined) this.warn('ERR_ZONE_RECORD', `${this.records.typeWord}: ${flaw}`)
    if (record.type !== 'SOA') return
    const { origin = record.name, apex } = this.records
    // Zones that were joined end to end each have their own SOA record.
    const current = apex === record.name ? origin : record.name
    const fault = misplacedApex(record.name, this.settings.origin, current)
    if (fault !== undefined) this.warn('ERR_ZONE_ORIGIN', fault)
  }

  private warn(code: ErrorCode, message: string): void {
    this.settings.onWarning(new ZoneError(code, message, this.input.name, this.words.firstLine))
  }

  private advance(): DnsRecord | null {
    const words = this.words
    for (;;) {
      if (this.generation !== null) return this.generate(this.generation)
      const found = this.input.readEntry(words)
      if (found === true) {
        if (!words.isDirective) return this.records.read(words)
        this.obey(words)
      } else if (this.inclusions.length === 0) return null
      else if (found === NEED_MORE) this.inclusions[this.inclusions.length - 1].file.feed()
      else this.leaveFile()
    }
  }

  private obey(words: Words): void {
    const word = words.take()
    const directive = word.toUpperCase()
    if (!['$ORIGIN', '$TTL', '$GENERATE', '$INCLUDE'].includes(directive))
      throw syntaxError(`${quoteWord(word)} is not $ORIGIN, $TTL, $GENERATE or $INCLUDE`)
    try {
      if (directive === '$ORIGIN') this.records.origin = nameFromWord(words.take(), this.records.origin)
      else if (directive === '$TTL') this.records.fixedTtl = parsePeriod(words.take())
      else if (directive === '$GENERATE') this.beginGeneration(new Generation(words))
      else this.enterFile(words)
      checkNoneLeft(words)
    } catch (error) {
      throw within(directive, error)
    }
  }

  private beginGeneration(generation: Generation): void {
    const { maxGenerated } = this.settings
    this.generated += generation.left
    if (this.generated > maxGenerated)
      throw limitError(`${this.generated} generated records are more than the limit of ${maxGenerated}`)
    this.generatedSize += generation.left * generation.size
    const maxSize = Math.max(maxGenerated, DEFAULT_MAX_GENERATED) * MEAN_GENERATED_SIZE
    if (this.generatedSize > maxSize)
      throw limitError(`the generated text would be longer than ${maxSize} bytes`)
    this.generation = generation
  }

  private generate(generation: Generation): DnsRecord {
    const { owner } = this.records
    generation.fill(this.words)
    if (generation.left === 0) this.generation = null
    const record = this.records.read(this.words)
    this.records.owner = owner
    return record
  }

  private enterFile(words: Words): void {
    const { origin, owner } = this.records
    const { includeFolder } = this.settings
    if (includeFolder === undefined) throw includeError('it is not allowed unless an include folder is given')
    const name = textOf(unescapeWord(words.take()))
    const innerOrigin = words.left > 0 ? nameFromWord(words.take(), origin) : origin
    checkNoneLeft(words)
    const path = confine(includeFolder, name)
    if (path === this.realPath || this.inclusions.some(({ file }) => file.path === path))
      throw includeError(`${quote(name)} includes itself`)
    if (this.inclusions.length === MAX_INCLUDE_DEPTH)
      throw limitError(`files nest more than ${MAX_INCLUDE_DEPTH} deep`)
    if (++this.included > MAX_INCLUDES) throw limitError(`more than ${MAX_INCLUDES} files are included`)
    const file = new IncludedFile(path)
    this.inclusions.push({ file, origin, owner })
    this.input = file.input
    this.records.origin = innerOrigin
  }

  private leaveFile(): void {
    const { file, origin, owner } = this.inclusions.pop() as Inclusion
    file.close()
    this.input = this.inclusions.at(-1)?.file.input ?? this.main
    this.records.origin = origin ?? this.records.apex
    this.records.owner = owner
  }
}
