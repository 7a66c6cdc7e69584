import * as z from 'zod';
import { quantity, wholeNumber } from './fields.ts';

export const planningShape = {
  sizing: z
    .strictObject({
      rule: z.enum(['budget', 'heaviest', 'follow']).default('budget'),
      min: wholeNumber({ min: 1 }).default(1),
      max: wholeNumber({ min: 1 }).default(20),
    })
    .prefault({}),
  resources: z
    .strictObject({
      mode: z.enum(['off', 'advise', 'inject']).default('advise'),
      max: z
        .strictObject({ cpu: quantity({ above: 0 }).optional(), memory: quantity({ above: 0 }).optional() })
        .prefault({}),
    })
    .prefault({}),
  evaluator: z
    .strictObject({ algorithm: z.enum(['lastingGain', 'mostWanted', 'none']).default('lastingGain') })
    .prefault({}),
};
