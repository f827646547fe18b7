// Names the activity on iOS. It has been neither compiled nor run.
//
// Add the file of `harzoo export RUN --for ios` to the app's bundle. It is for a model of an
// accelerometer and a gyroscope that can say unknown, and answers for each window alone.
//
// In the Podfile: pod 'TensorFlowLiteSwift', '~> 2.17.0'
// Compare that version with the one that `export` prints after "Needs".
//
// iOS suspends an app whose screen is locked, and its motion updates with it, so set
// UIApplication.shared.isIdleTimerDisabled while recognising.

import CoreMotion
import TensorFlowLite

struct Signal: Decodable { let rate: Double, window: Int, class_names: [String] }
struct Metadata: Decodable { let signal: Signal }

func recognise(motion: CMMotionManager, onActivity: @escaping (String) -> Void) throws {
    let url = Bundle.main.url(forResource: "model_ios", withExtension: "tflite")!
    let file = try Data(contentsOf: url), model = try Interpreter(modelPath: url.path)
    let json = file[file.range(of: Data("{\"harzoo_format\":".utf8))!.lowerBound...].prefix { $0 != 0 }
    let signal = try JSONDecoder().decode(Metadata.self, from: Data(json)).signal
    try model.allocateTensors()
    func output(_ n: Int) -> [Float] { try! model.output(at: n).data.withUnsafeBytes { Array($0.bindMemory(to: Float.self)) } }
    var samples: [Float] = [], due = 0.0

    motion.deviceMotionUpdateInterval = 0.01
    motion.startDeviceMotionUpdates(to: .main) { data, _ in
        guard let data else { return }
        let (g, a, r) = (data.gravity, data.userAcceleration, data.rotationRate)
        if data.timestamp - due > 0.25 { (samples, due) = ([], data.timestamp) }  // A gap.
        // iOS promises no rate, so take the latest reading at each tick of the model's.
        while due <= data.timestamp {
            due += 1 / signal.rate
            samples += [g.x + a.x, g.y + a.y, g.z + a.z, r.x, r.y, r.z].map { Float($0) }
            if samples.count < signal.window * 6 { continue }
            try! model.copy(samples.withUnsafeBytes { Data($0) }, toInputAt: 0)
            try! model.invoke()
            let p = output(0)
            onActivity(output(1)[0] >= 0.5 ? "unknown" : signal.class_names[p.firstIndex(of: p.max()!)!])
            samples.removeFirst(signal.window / 2 * 6)
        }
    }
}
