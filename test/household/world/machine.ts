import type { Memory } from '../judge/owner-case.js'
import { Disk, filesBelow, type Inode } from '../platform/disk.js'
import { FileSystem } from '../platform/file-system.js'
import type { Host } from '../platform/process.js'
import type { Timeline } from '../platform/timeline.js'
import type { Daemon } from './daemon.js'
import { readSettings, type Settings } from './settings.js'
import { DOCUMENTS, HOME, type Traits } from './traits.js'
import type { End } from './wire.js'

/** The text of config/config.yaml, which the build puts in. */
declare const CONFIG_TEMPLATE: string

const FIRST_DAY_MS = Date.UTC(2027, 0, 4)

/** A user's files at one moment. */
export interface Sight {
  readonly files: ReadonlyMap<string, Buffer>
  readonly hasPhotos: boolean
}

/** One computer of the household, with its disks and its clock. It outlasts its daemons, and even its disks. */
export class Machine implements Host {
  readonly name: string
  readonly traits: Traits
  /** Its member id and its recovery key, once it is set up. */
  id = ''
  recoveryKey = ''
  files!: FileSystem
  readonly ownStoreDisk: Disk | undefined
  readonly photosDisk: Disk | undefined
  daemon: Daemon | undefined
  /** It is off the household's network. */
  isAway = false
  /** The disk of its state folder has no free byte. */
  hasFullDisk = false
  /** What its state folder said when that disk filled, until its daemon has had time to save all again. */
  lastSaved: Memory | undefined
  freedAtAwakeMs = 0
  /** A copy of its state folder, to which it may be rolled back. */
  image: { readonly home: Inode; readonly memory: Memory } | undefined
  /** Since its recovery, its user has chosen to go on without a restore. */
  hasResumed = false
  /** The size of the last file that it had that fitted nowhere. */
  filmBytes = 0
  clockErrorMs = 0
  /** How many system disks it has had. */
  installations = 0
  /** All that its files have been since a backup last began to look at them. */
  sights: Sight[] = []
  /** Lets a fault come between a holder's act and its answer. */
  beforeAnswer: ((end: End, method: string) => void) | undefined
  readonly #timeline: Timeline
  readonly #devices: number

  constructor(traits: Traits, number: number, timeline: Timeline) {
    this.name = traits.name
    this.traits = traits
    this.#timeline = timeline
    this.#devices = 10 * number
    this.ownStoreDisk = traits.storeMount ? new Disk(this.#devices + 2) : undefined
    this.photosDisk = traits.photosMount ? new Disk(this.#devices + 3) : undefined
    this.install()
  }

  get isOwner(): boolean {
    return this.traits.settings.paths.length > 0
  }

  get isAwake(): boolean {
    return this.daemon?.process.state === 'awake' && this.daemon.isReady
  }

  get storePath(): string {
    return `${this.traits.storeMount ?? HOME}/store`
  }

  get storeDisk(): Disk {
    return this.ownStoreDisk ?? this.files.system
  }

  /** Its store's folder, also while that disk is unplugged. */
  get store(): Inode | undefined {
    return (this.ownStoreDisk?.root ?? this.files.locate(HOME).inode)?.entries?.get('store')
  }

  /** Its daemon is given its own store, on a disk that works. */
  get hasSoundStore(): boolean {
    return this.storeDisk.isPlugged && !this.storeDisk.isReadOnly && this.settings.store === this.storePath
  }

  /** As its config.yaml has them now. */
  get settings(): Settings {
    return readSettings(this.files.locate(`${HOME}/config.yaml`).inode?.data)
  }

  /** Gives it a new system disk, with nothing but kith's package on it. */
  install(): void {
    const { storeMount, photosMount } = this.traits
    this.installations++
    this.files = new FileSystem(new Disk(this.#devices + 1))
    this.files.save('/opt/kith/config/config.yaml', Buffer.from(CONFIG_TEMPLATE), 0)
    if (storeMount) this.files.mount(storeMount, this.ownStoreDisk as Disk)
    if (photosMount) this.files.mount(photosMount, this.photosDisk as Disk)
  }

  wallMs(): number {
    return FIRST_DAY_MS + this.#timeline.nowMs + this.clockErrorMs
  }

  onWalk(task: 'scan' | 'measure'): void {
    if (this.daemon) this.daemon.walkedAtMs = this.daemon.process.steadyMs()
    if (task === 'scan') this.sights = [this.look()]
  }

  /** Call it after each change of the user's files. */
  noteChange(): void {
    this.sights.push(this.look())
  }

  look(): Sight {
    const { photosMount } = this.traits
    const found = filesBelow(this.files.locate(DOCUMENTS).inode, DOCUMENTS)
    if (photosMount) {
      // A disk hides what lies in its mount point.
      for (const path of found.keys()) if (path.startsWith(`${photosMount}/`)) found.delete(path)
      filesBelow(this.files.locate(photosMount).inode, photosMount, found)
    }
    const files = new Map([...found].map(([path, { data }]) => [path, data]))
    return { files, hasPhotos: this.photosDisk?.isPlugged ?? false }
  }
}
