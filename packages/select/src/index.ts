/**
 * Waits on several channel operations, and carries out exactly one.
 *
 * @packageDocumentation
 */
export { type Arm, type Arms, type SendArm, sendTo } from './arms.js';
export { merge } from './merge.js';
export { type NotSelected, type Selected, type SelectOptions, select, selectSync, trySelect } from './select.js';
