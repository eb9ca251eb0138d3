import type { Method } from "../core/method.js";
import { kalman } from "../gaussian/kalman.js";

/** Every method. With none named, a verb takes the first that suits the model. */
export const methods: readonly Method[] = [kalman];
