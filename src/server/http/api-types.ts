// These types of the API's answers come from the schemas that document them. The inbox imports these, and nothing else
// of the server.
import type { z } from 'zod';
import type { hold, verification } from './custody-shapes.js';
import type { archive, histogram, names, status } from './shapes.js';

export type Archive = z.infer<typeof archive>;
export type Histogram = z.infer<typeof histogram>;
export type Hold = z.infer<typeof hold>;
export type Names = z.infer<typeof names>;
export type Status = z.infer<typeof status>;
export type Verification = z.infer<typeof verification>;
export type { MessagePage } from '../../cask/cask.js';
