export const minute = 60_000;
export const hour = 60 * minute;
export const day = 24 * hour;

/** Converts between instants and wall-clock times, both in epoch milliseconds. */
export interface Clock {
  toWall(time: number): number;
  fromWall(wall: number): number;
}

export function timeOfDay(wall: number): number {
  return ((wall % day) + day) % day;
}

/** Like `Date.UTC` for months counted from January of year 0, without its special years 0-99. */
export function monthStart(months: number): number {
  return new Date(0).setUTCFullYear(0, months, 1);
}

/** The last index whose value is at most `value`, or -1. */
export function lastAtMost(sorted: ArrayLike<number>, value: number): number {
  let low = -1;
  let high = sorted.length - 1;
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (sorted[middle] <= value) low = middle;
    else high = middle - 1;
  }
  return low;
}

export const utcClock: Clock = { toWall: (time) => time, fromWall: (wall) => wall };

/** The process's time zone. */
export const localClock: Clock = {
  toWall(time) {
    const date = new Date(time);
    const midnight = monthStart(date.getFullYear() * 12 + date.getMonth()) + (date.getDate() - 1) * day;
    const seconds = (date.getHours() * 60 + date.getMinutes()) * 60 + date.getSeconds();
    const wall = midnight + seconds * 1000 + date.getMilliseconds();
    // Where clocks jump at midnight, the day's first instant reads 01:00.
    return new Date(time - 1).getDate() === date.getDate() ? wall : midnight;
  },
  fromWall(wall) {
    const fields = new Date(wall);
    const date = new Date(2000, 0, 1, 12);
    date.setFullYear(fields.getUTCFullYear(), fields.getUTCMonth(), fields.getUTCDate());
    return date.setHours(0, 0, 0, timeOfDay(wall));
  },
};

/**
 * The clock of some other zone, read off sorted times a day or more apart: their UTC time of day
 * moves by an hour and back, about twice a year. It stays as it last was for later times.
 */
export function inferredClock(sorted: Float64Array): Clock | null {
  const starts: number[] = [-Infinity];
  const shifts: number[] = [0];
  const mostChanges = 2 + (sorted[sorted.length - 1] - sorted[0]) / (180 * day);
  for (const time of sorted) {
    const shift = timeOfDay(time - sorted[0] + day / 2) - day / 2;
    if (shift === shifts[shifts.length - 1]) continue;
    if ((shift !== 0 && Math.abs(shift) !== hour) || shifts.length > mostChanges) return null;
    starts.push(time);
    shifts.push(shift);
  }
  if (shifts.length === 1) return null;
  // Midnight east of Greenwich is the previous evening in UTC, which would misplace weekends and months.
  const zone = day / 2 - timeOfDay(sorted[0] + day / 2);
  const wallStarts = starts.map((start, i) => start - shifts[i] + zone);
  return {
    toWall: (time) => time - shifts[lastAtMost(starts, time)] + zone,
    fromWall: (wall) => wall + shifts[lastAtMost(wallStarts, wall)] - zone,
  };
}
