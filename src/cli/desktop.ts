import { spawn } from 'node:child_process'

export function hasDesktop(): boolean {
  return process.platform === 'darwin' || !!process.env.DISPLAY || !!process.env.WAYLAND_DISPLAY
}

/** Shows an address in the browser, or a folder in the file manager. If nothing can, the printed one is still there. */
export function showOnDesktop(target: string): void {
  spawn(process.platform === 'darwin' ? 'open' : 'xdg-open', [target], { stdio: 'ignore', detached: true })
    .on('error', () => {})
    .unref()
}
