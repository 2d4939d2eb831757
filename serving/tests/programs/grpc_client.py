"""Send one request with Triton's gRPC client. It runs in MLServer's environment.

The address and the model's name are its arguments, and tensors come in and go out as JSON.
"""

import json
import sys


def main():
    import numpy as np
    import tritonclient.grpc as triton

    address, model = sys.argv[1:]
    inputs = []
    for tensor in json.load(sys.stdin)["inputs"]:
        inputs.append(triton.InferInput(tensor["name"], tensor["shape"], tensor["datatype"]))
        values = np.array(tensor["data"], triton.triton_to_np_dtype(tensor["datatype"]))
        inputs[-1].set_data_from_numpy(values.reshape(tensor["shape"]))
    result = triton.InferenceServerClient(address).infer(model, inputs)
    table = {
        out.name: result.as_numpy(out.name).ravel().tolist()
        for out in result.get_response().outputs
    }
    json.dump(table, sys.stdout, default=bytes.decode)


if __name__ == "__main__":
    main()
