import { lowerThreadPriority } from '../files/system.js'
import { serve } from '../threads/serve.js'
import { saveTasks } from './tasks.js'

lowerThreadPriority()
serve(saveTasks)
