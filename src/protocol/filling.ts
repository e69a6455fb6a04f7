/** Above this part of its offer a holder is filling up, and its shipped bytes may move. */
export const FILLING = 0.8
/** They move until it is down to this, and only to holders that stay below it, so that they do not move again soon. */
export const EASED = 0.75
