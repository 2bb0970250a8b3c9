export const CHART_ROWS = {}
export const TOPICS = []
