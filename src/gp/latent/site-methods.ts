import type { Method } from "../../core/method.js";

export const siteMethods: readonly Method[] = [];
