import { expect, test } from 'vitest'
import { runExample } from './run-example.js'

test('the request/response example gets its replies, with lengths and counts backfilled', async () => {
  expect(await runExample('request-response.ts')).toEqual([
    '#1: ok',
    '#2: ok',
    '#3: ok',
    '#4: city/ch=Zürich, city/jp=東京',
  ])
})

test("the NDJSON example reads an endless feed through both of undici's bodies, and stops the server", async () => {
  expect(await runExample('ndjson.ts')).toEqual([
    'request: 5000 readings, the last from Zürich',
    'request: the server has stopped',
    'fetch: 5000 readings, the last from Zürich',
    'fetch: the server has stopped',
  ])
})
