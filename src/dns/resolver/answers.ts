// Which records of a response answer its question.
import type { DnsMessage } from '../messages/message.js'
import { type TypeName, typeCode } from '../records/codes.js'
import { filterRecords } from '../records/filter.js'
import type { DnsRecord } from '../records/record.js'

/** These stand for several types each. */
export const ONLY_IN_QUESTIONS: readonly TypeName[] = ['ANY', 'MAILA', 'MAILB']

interface Answers {
  /** The name at the end of any aliases, in lower case. */
  target: string
  /** Its records of the type and class that were asked for. Others are unasked for. */
  records: DnsRecord[]
  isLoop: boolean
}

export function followAliases({ questions: [question], answers }: DnsMessage): Answers {
  const inClass = answers.filter((record) => question.class === 'ANY' || record.class === question.class)
  const aliases = new Map(
    filterRecords(inClass, 'CNAME').map(({ name, data }) => [name.toLowerCase(), data.target.toLowerCase()]),
  )
  const code = typeCode(question.type)
  const wanted = ONLY_IN_QUESTIONS.includes(question.type)
    ? inClass
    : inClass.filter((record) => typeCode(record.type) === code)
  const owners = new Set(wanted.map(({ name }) => name.toLowerCase()))
  let target = question.name.toLowerCase()
  for (let steps = aliases.size; steps > 0 && !owners.has(target); steps--)
    target = aliases.get(target) ?? target
  const records = wanted.filter(({ name }) => name.toLowerCase() === target)
  return { target, records, isLoop: records.length === 0 && aliases.has(target) }
}
