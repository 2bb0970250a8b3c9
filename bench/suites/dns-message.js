import { timePerItem } from '../support/timing.js'

const DOMAINS = 200

/** What a recursive server gives for a hosted domain: five exchanges, with compressed names and EDNS. */
async function responses() {
  const { encodeMessage, parseRecord } = await import('ropebuf/dns')
  return Array.from({ length: DOMAINS }, (_, id) => {
    const name = `company${id}.com.`
    const exchanges = ['1 inbound', '5 alt1.inbound', '5 alt2.inbound', '10 alt3.inbound', '10 alt4.inbound']
    return encodeMessage({
      id,
      response: true,
      recursionDesired: true,
      recursionAvailable: true,
      questions: [{ name, type: 'MX' }],
      answers: exchanges.map((exchange) => parseRecord(`${name} 3600 MX ${exchange}.mx.mailhost.com.`)),
      edns: {},
    })
  })
}

/** `finalDot` is 1 where names end in a dot. */
async function timeDecoding(decode, finalDot) {
  const messages = await responses()
  const decodeAll = () => {
    let sum = 0
    for (const bytes of messages) {
      const { id, answers } = decode(bytes)
      sum += id
      for (const { name, ttl, data } of answers)
        sum += ttl + data.preference + name.length + data.exchange.length - 2 * finalDot
    }
    return sum
  }
  return timePerItem(DOMAINS, decodeAll)
}

export const rows = [
  {
    id: 'dns-message-decode',
    title: 'Decode a typical MX response',
    unit: 'ns',
    method:
      'Each of 200 responses has one question, five MX records with compressed names, and an OPT record.',
    contenders: {
      ropebuf: async () => timeDecoding((await import('ropebuf/dns')).decodeMessage, 1),
      'dns-packet': async () => timeDecoding((await import('dns-packet')).default.decode, 0),
    },
    targets: [{ faster: 2 }],
  },
]
