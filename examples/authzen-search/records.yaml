apiVersion: pdp.dev/v1
kind: Resource
metadata: {name: "101"}
spec: {type: record, fields: {title: Hamlet, department: Legal, owner: alice}}
---
apiVersion: pdp.dev/v1
kind: Resource
metadata: {name: "102"}
spec: {type: record, fields: {title: Othello, department: Legal, owner: bob}}
---
apiVersion: pdp.dev/v1
kind: Resource
metadata: {name: "103"}
spec: {type: record, fields: {title: Macbeth, department: Legal, owner: carol}}
---
apiVersion: pdp.dev/v1
kind: Resource
metadata: {name: "104"}
spec: {type: record, fields: {title: King Lear, department: Accounting, owner: dan}}
---
apiVersion: pdp.dev/v1
kind: Resource
metadata: {name: "105"}
spec: {type: record, fields: {title: Romeo and Juliet, department: Legal, owner: erin}}
---
apiVersion: pdp.dev/v1
kind: Resource
metadata: {name: "106"}
spec: {type: record, fields: {title: A Midsummer Night's Dream, department: Accounting, owner: felix}}
---
apiVersion: pdp.dev/v1
kind: Resource
metadata: {name: "107"}
spec: {type: record, fields: {title: The Tempest, department: Sales, owner: alice}}
---
apiVersion: pdp.dev/v1
kind: Resource
metadata: {name: "108"}
spec: {type: record, fields: {title: Twelfth Night, department: Legal, owner: bob}}
---
apiVersion: pdp.dev/v1
kind: Resource
metadata: {name: "109"}
spec: {type: record, fields: {title: Julius Caesar, department: Accounting, owner: carol}}
---
apiVersion: pdp.dev/v1
kind: Resource
metadata: {name: "110"}
spec: {type: record, fields: {title: As You Like It, department: Sales, owner: dan}}
---
apiVersion: pdp.dev/v1
kind: Resource
metadata: {name: "111"}
spec: {type: record, fields: {title: Much Ado About Nothing, department: Accounting, owner: erin}}
---
apiVersion: pdp.dev/v1
kind: Resource
metadata: {name: "112"}
spec: {type: record, fields: {title: The Merchant of Venice, department: Legal, owner: felix}}
---
apiVersion: pdp.dev/v1
kind: Resource
metadata: {name: "113"}
spec: {type: record, fields: {title: Henry V, department: Sales, owner: alice}}
---
apiVersion: pdp.dev/v1
kind: Resource
metadata: {name: "114"}
spec: {type: record, fields: {title: Richard III, department: Accounting, owner: bob}}
---
apiVersion: pdp.dev/v1
kind: Resource
metadata: {name: "115"}
spec: {type: record, fields: {title: Coriolanus, department: Finance, owner: carol}}
---
apiVersion: pdp.dev/v1
kind: Resource
metadata: {name: "116"}
spec: {type: record, fields: {title: Taming of the Shrew, department: Legal, owner: dan}}
---
apiVersion: pdp.dev/v1
kind: Resource
metadata: {name: "117"}
spec: {type: record, fields: {title: Antony and Cleopatra, department: Legal, owner: erin}}
---
apiVersion: pdp.dev/v1
kind: Resource
metadata: {name: "118"}
spec: {type: record, fields: {title: Measure for Measure, department: Accounting, owner: felix}}
---
apiVersion: pdp.dev/v1
kind: Resource
metadata: {name: "119"}
spec: {type: record, fields: {title: The Winter's Tale, department: Legal, owner: alice}}
---
apiVersion: pdp.dev/v1
kind: Resource
metadata: {name: "120"}
spec: {type: record, fields: {title: All's Well That Ends Well, department: Accounting, owner: bob}}
