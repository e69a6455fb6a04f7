import { messageOf } from '../../base/errors.js'
import { createControls } from './controls.js'
import { ask } from './daemon.js'
import { fill, html, whenChanged } from './dom.js'
import { createMap } from './map.js'
import { createMembers } from './members.js'
import { createSnapshots } from './snapshots.js'
import { createSummary } from './summary.js'

const BUSY_POLL_MS = 400
const IDLE_POLL_MS = 1500
/** A tab in the background still keeps its title true. */
const HIDDEN_POLL_MS = 60_000
const STATUS_TIMEOUT_MS = 15_000

const machine = html('span')
const controls = createControls(refresh)
const summary = createSummary(controls.element)
const map = createMap()
const members = createMembers()
const snapshots = createSnapshots()
const main = html('main', { hidden: true }, summary.element, members.element, map.element, snapshots.element)
const showName = whenChanged((name: string) => fill(machine, name))
let timer: ReturnType<typeof setTimeout> | undefined

async function refresh(): Promise<void> {
  let waitMs = IDLE_POLL_MS
  try {
    const status = await ask('status', {}, AbortSignal.timeout(STATUS_TIMEOUT_MS))
    document.title = `${status.name}: ${status.safe ? 'safe' : 'needs attention'} · kith`
    showName(status.name)
    for (const view of [summary, controls, members, map, snapshots]) view.show(status)
    if (status.activity.length > 0) waitMs = BUSY_POLL_MS
  } catch (error) {
    document.title = 'No word · kith'
    summary.showSilence(messageOf(error))
  }
  main.hidden = false
  clearTimeout(timer)
  timer = setTimeout(refresh, document.hidden ? HIDDEN_POLL_MS : waitMs)
}

const logo = html('img', { src: 'icon.svg', alt: '', width: 26, height: 26 })
document.body.append(html('header', {}, logo, html('b', {}, 'kith'), machine), main)
document.addEventListener('visibilitychange', refresh)
void refresh()
