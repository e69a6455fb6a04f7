/** Under this first name of the path, a mount's secret is asked for as the password of this user. */
export const MOUNT_LOGIN = 'kith'
