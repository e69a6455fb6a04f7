// Stands in for node:os, so that a seed gives the same household on every computer.
import { current } from '../platform/process.js'

export { constants } from 'node:os'

export const availableParallelism = (): number => 2
export const homedir = (): string => '/home/user'
export const hostname = (): string => current().host.name
export const networkInterfaces = () => ({})
export const getPriority = (): number => 0
export const setPriority = (): void => {}
