// Names the activity on Android. It has been neither compiled nor run.
//
// Put the file of `harzoo export RUN --for android` in the app's assets. It is for a model of an
// accelerometer and a gyroscope that can say unknown, and answers for each window alone.
//
// In build.gradle.kts: implementation("com.google.ai.edge.litert:litert:1.4.1")
// LiteRT 2.0.3 has no Interpreter, and 2.1.0 has it again.
//
// Android stops a pocketed phone's sensors unless a foreground service holds a partial wake lock.
// Start RecogniserService with startForegroundService while the app is on screen, and declare:
//
//   <uses-permission android:name="android.permission.FOREGROUND_SERVICE" />
//   <uses-permission android:name="android.permission.FOREGROUND_SERVICE_HEALTH" />
//   <uses-permission android:name="android.permission.HIGH_SAMPLING_RATE_SENSORS" />
//   <uses-permission android:name="android.permission.WAKE_LOCK" />
//   <application>
//       <service android:name=".RecogniserService"
//           android:foregroundServiceType="health" android:exported="false" />
//   </application>

import android.app.Notification
import android.app.NotificationChannel
import android.app.NotificationManager
import android.app.Service
import android.content.Context
import android.content.Intent
import android.hardware.Sensor
import android.hardware.SensorEvent
import android.hardware.SensorEventCallback
import android.hardware.SensorManager
import android.os.PowerManager
import android.util.Log
import java.nio.ByteBuffer
import java.nio.ByteOrder
import org.json.JSONObject
import org.tensorflow.lite.Interpreter

class Recogniser(context: Context, val onActivity: (String) -> Unit) : SensorEventCallback() {
    private val bytes = context.assets.open("model_android.tflite").use { it.readBytes() }
    private val model = Interpreter(ByteBuffer.allocateDirect(bytes.size).order(ByteOrder.nativeOrder()).put(bytes))
    private val signal = JSONObject(String(bytes).substringAfter("\"signal\":"))
    private val names = signal.getJSONArray("class_names")
    private val samples = ArrayList<FloatArray>()
    private var turn = FloatArray(3)
    private var due = 0.0

    fun listen(sensors: SensorManager) = listOf(Sensor.TYPE_ACCELEROMETER, Sensor.TYPE_GYROSCOPE)
        .forEach { sensors.registerListener(this, sensors.getDefaultSensor(it), 10_000) }

    override fun onSensorChanged(event: SensorEvent) {
        if (event.sensor.type == Sensor.TYPE_GYROSCOPE) { turn = event.values.copyOf(3); return }
        val now = event.timestamp / 1e9
        if (now - due > 0.25) { samples.clear(); due = now }  // A gap.
        // Android promises no rate, so take the latest reading at each tick of the model's.
        while (due <= now) {
            due += 1 / signal.getDouble("rate")
            samples += event.values.copyOf(3) + turn
            if (samples.size < signal.getInt("window")) continue
            val (p, unknown) = FloatArray(names.length()) to FloatArray(1)
            model.runForMultipleInputsOutputs(arrayOf(arrayOf(samples.toTypedArray())), mapOf(0 to arrayOf(p), 1 to arrayOf(unknown)))
            onActivity(if (unknown[0] >= 0.5) "unknown" else names.getString(p.indices.maxBy { p[it] }))
            samples.subList(0, samples.size / 2).clear()
        }
    }
}

class RecogniserService : Service() {
    private val sensors by lazy { getSystemService(SensorManager::class.java) }
    private val awake by lazy { getSystemService(PowerManager::class.java).newWakeLock(PowerManager.PARTIAL_WAKE_LOCK, "app:motion") }
    private val recogniser by lazy { Recogniser(this) { Log.i("activity", it) } }

    override fun onCreate() {
        getSystemService(NotificationManager::class.java)
            .createNotificationChannel(NotificationChannel("motion", "Motion", NotificationManager.IMPORTANCE_LOW))
        startForeground(1, Notification.Builder(this, "motion")
            .setSmallIcon(android.R.drawable.ic_menu_compass).setContentTitle("Recognising activity").build())
        awake.acquire()
        recogniser.listen(sensors)
    }

    override fun onDestroy() { sensors.unregisterListener(recogniser); awake.release() }
    override fun onBind(intent: Intent) = null
}
