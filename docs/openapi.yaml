openapi: 3.0.3
info:
  title: stbd
  version: "1"
  description: HTTP on the daemon's Unix socket. Later releases add routes and fields, and remove none.
paths:
  /v1/status:
    get:
      summary: Source, lock and signal, service, cache use, error counts and version.
      responses:
        "200":
          description: The status.
          content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/services:
    get:
      summary: The multiplex's services.
      responses:
        "200":
          description: The services.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Service"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/channels:
    get:
      summary: The channel list.
      responses:
        "200":
          description: The channels.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Channel"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/tune:
    post:
      summary: Choose a service of the multiplex, or a channel by name. It does not wait for lock.
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/TuneRequest"}}}}
      responses:
        "200":
          description: The status afterwards.
          content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/carousels:
    get:
      summary: The current service's carousels.
      responses:
        "200":
          description: Their progress.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Carousel"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/carousels/{id}:
    get:
      summary: One carousel.
      parameters:
        - {$ref: "#/components/parameters/id"}
      responses:
        "200":
          description: Its progress.
          content: {application/json: {schema: {$ref: "#/components/schemas/Carousel"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/carousels/{id}/files/{path}:
    get:
      summary: A file, folder or stream object of a carousel.
      parameters:
        - {$ref: "#/components/parameters/id"}
        - {$ref: "#/components/parameters/path"}
        - {$ref: "#/components/parameters/wait"}
      responses:
        "200": {$ref: "#/components/responses/Node"}
        "206":
          description: The range asked for.
          content: {"*/*": {}}
        "304": {description: The file still has this ETag.}
        default: {$ref: "#/components/responses/Error"}
  /v1/apps:
    get:
      summary: The current service's applications.
      responses:
        "200":
          description: The applications.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/App"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/apps/{id}:
    get:
      summary: One application.
      parameters:
        - {$ref: "#/components/parameters/id"}
      responses:
        "200":
          description: The application.
          content: {application/json: {schema: {$ref: "#/components/schemas/App"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/apps/{id}/start:
    post:
      summary: Start an application. 409 where the AIT forbids it.
      parameters:
        - {$ref: "#/components/parameters/id"}
      responses:
        "200":
          description: The application afterwards.
          content: {application/json: {schema: {$ref: "#/components/schemas/App"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/apps/{id}/stop:
    post:
      summary: Stop an application.
      parameters:
        - {$ref: "#/components/parameters/id"}
      responses:
        "200":
          description: The application afterwards.
          content: {application/json: {schema: {$ref: "#/components/schemas/App"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/apps/{id}/bridge:
    get:
      summary: The address at which a browser runs an application. It needs the setting apps.bridge.
      parameters:
        - {$ref: "#/components/parameters/id"}
      responses:
        "200":
          description: The address.
          content: {application/json: {schema: {type: object, required: [url], properties: {url: {type: string}}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/apps/{id}/files/{path}:
    get:
      summary: A file of an application's carousel.
      parameters:
        - {$ref: "#/components/parameters/id"}
        - {$ref: "#/components/parameters/path"}
        - {$ref: "#/components/parameters/wait"}
      responses:
        "200": {$ref: "#/components/responses/Node"}
        "206":
          description: The range asked for.
          content: {"*/*": {}}
        "304": {description: The file still has this ETag.}
        default: {$ref: "#/components/responses/Error"}
  /v1/resolve:
    get:
      summary: What a dvb locator names.
      parameters:
        - {$ref: "#/components/parameters/locator"}
      responses:
        "200":
          description: The target.
          content: {application/json: {schema: {$ref: "#/components/schemas/Target"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/files:
    get:
      summary: The file that a dvb locator names.
      parameters:
        - {$ref: "#/components/parameters/locator"}
        - {$ref: "#/components/parameters/wait"}
      responses:
        "200": {$ref: "#/components/responses/Node"}
        "206":
          description: The range asked for.
          content: {"*/*": {}}
        "304": {description: The file still has this ETag.}
        default: {$ref: "#/components/responses/Error"}
  /v1/ait:
    get:
      summary: The sections of the current service's AITs.
      responses:
        "200":
          description: The sections, in the order of their PIDs, tables and numbers.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/AITSection"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/components/{tag}:
    get:
      summary: The stream that has a component tag, and its carousel.
      parameters:
        - {name: tag, in: path, required: true, schema: {type: string}, description: Decimal or 0x hex.}
      responses:
        "200":
          description: The stream.
          content: {application/json: {schema: {$ref: "#/components/schemas/TaggedStream"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/stream-events:
    get:
      summary: Server-sent events for one stream event, named by locator and name or by component_tag and event_id.
      parameters:
        - {name: locator, in: query, schema: {type: string}, description: That of a stream-event object.}
        - {name: name, in: query, schema: {type: string}}
        - {name: component_tag, in: query, schema: {type: string}, description: Decimal or 0x hex.}
        - {name: event_id, in: query, schema: {type: string}, description: Decimal or 0x hex.}
        - {$ref: "#/components/parameters/wait"}
        - {$ref: "#/components/parameters/Last-Event-ID"}
      responses:
        "200":
          description: The feed, until the service changes.
          content: {text/event-stream: {}}
        default: {$ref: "#/components/responses/Error"}
  /v1/timelines:
    get:
      summary: Each timeline's value now.
      responses:
        "200":
          description: The timelines.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Timeline"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/streams/{pid}:
    get:
      summary: The live payload of a pipe or PES data stream.
      parameters:
        - {$ref: "#/components/parameters/pid"}
        - {$ref: "#/components/parameters/format"}
        - {$ref: "#/components/parameters/release"}
        - {$ref: "#/components/parameters/sub_stream"}
      responses:
        "200":
          description: The stream, until it ends.
          content: {application/octet-stream: {}, application/x-ndjson: {}}
        default: {$ref: "#/components/responses/Error"}
  /v1/updates:
    get:
      summary: The software updates for this box.
      responses:
        "200":
          description: The updates.
          content: {application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Update"}}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/updates/{id}/approve:
    post:
      summary: Consent to an update, or try one again that was rejected by the user or rolled back. For root, the daemon's user and update.group.
      parameters:
        - {$ref: "#/components/parameters/id"}
      responses:
        "200":
          description: The update afterwards.
          content: {application/json: {schema: {$ref: "#/components/schemas/Update"}}}
        "204": {description: The update is no longer listed.}
        default: {$ref: "#/components/responses/Error"}
  /v1/updates/{id}/reject:
    post:
      summary: Refuse an update, or cancel one that is installed but not booted. For root, the daemon's user and update.group.
      parameters:
        - {$ref: "#/components/parameters/id"}
      responses:
        "200":
          description: The update afterwards.
          content: {application/json: {schema: {$ref: "#/components/schemas/Update"}}}
        "204": {description: The update is no longer listed.}
        default: {$ref: "#/components/responses/Error"}
  /v1/boot:
    get:
      summary: What the boot variables say.
      responses:
        "200":
          description: The slots.
          content: {application/json: {schema: {$ref: "#/components/schemas/Boot"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/boot/confirm:
    post:
      summary: Mark this boot as good. For root, the daemon's user and update.group.
      responses:
        "200":
          description: The slots afterwards.
          content: {application/json: {schema: {$ref: "#/components/schemas/Boot"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/boot/rollback:
    post:
      summary: Boot the other slot next, if it is whole. It does not reboot. For root, the daemon's user and update.group.
      responses:
        "200":
          description: The slots afterwards.
          content: {application/json: {schema: {$ref: "#/components/schemas/Boot"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/idle:
    post:
      summary: Tell whether the box may reboot, or tune away for an update, unnoticed.
      requestBody: {required: true, content: {application/json: {schema: {$ref: "#/components/schemas/Idle"}}}}
      responses:
        "200":
          description: The value taken.
          content: {application/json: {schema: {$ref: "#/components/schemas/Idle"}}}
        default: {$ref: "#/components/responses/Error"}
  /v1/events:
    get:
      summary: Server-sent events. Each data line is a JSON object with a type.
      parameters:
        - {$ref: "#/components/parameters/type"}
        - {$ref: "#/components/parameters/Last-Event-ID"}
      responses:
        "200":
          description: The feed.
          content: {text/event-stream: {}}
        default: {$ref: "#/components/responses/Error"}
  /metrics:
    get:
      summary: Counters in the Prometheus text format.
      responses:
        "200":
          description: The metrics.
          content: {text/plain: {}}
        default: {$ref: "#/components/responses/Error"}
components:
  parameters:
    id: {name: id, in: path, required: true, schema: {type: string}}
    path: {name: path, in: path, required: true, schema: {type: string}, description: It may hold slashes. Empty is the root.}
    pid: {name: pid, in: path, required: true, schema: {type: string}, description: Decimal or 0x hex.}
    wait: {name: wait, in: query, schema: {type: string, default: "30"}, description: "How long to wait for the broadcast before 504: seconds, or as in 500ms."}
    locator: {name: locator, in: query, required: true, schema: {type: string}}
    format: {name: format, in: query, schema: {type: string, enum: [raw, framed]}}
    release: {name: release, in: query, schema: {type: string, enum: [pts]}}
    sub_stream: {name: sub_stream, in: query, schema: {type: integer}}
    type: {name: type, in: query, schema: {type: string}, description: "Only these types of event, separated by commas."}
    Last-Event-ID: {name: Last-Event-ID, in: header, schema: {type: string}, description: Go on after this event. 0 gives all that are held.}
  responses:
    Error:
      description: A refusal or a failure.
      content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}
    Node:
      description: A file's bytes, a folder's entries or a stream object's description.
      headers:
        Stbd-Kind: {required: true, schema: {type: string, enum: [file, folder, stream, stream_event]}}
        ETag: {schema: {type: string}, description: For a file. It depends on the content alone.}
      content:
        "*/*": {}
        application/json:
          schema:
            oneOf:
              - {type: array, items: {$ref: "#/components/schemas/Entry"}}
              - {$ref: "#/components/schemas/StreamObject"}
  schemas:
    Error:
      type: object
      required: [error]
      properties:
        error: {type: string}
    AITSection:
      type: object
      required: [service, pid, data]
      properties:
        service: {type: integer}
        pid: {type: integer}
        data: {type: string, description: "In hex, from the table id to the CRC."}
    App:
      type: object
      required: [id, type, control, test, name, names, priority, service_bound, visibility, profiles, transports, state]
      properties:
        id: {type: string}
        type: {type: integer}
        control: {type: string}
        test: {type: boolean}
        name: {type: string}
        names: {type: array, items: {$ref: "#/components/schemas/AppName"}}
        url: {type: string}
        priority: {type: integer}
        service_bound: {type: boolean}
        visibility: {type: string}
        profiles: {type: array, items: {$ref: "#/components/schemas/Profile"}}
        transports: {type: array, items: {$ref: "#/components/schemas/Transport"}}
        base_directory: {type: string}
        initial_path: {type: string}
        initial_class: {type: string}
        class_path: {type: array, items: {type: string}}
        parameters: {type: array, items: {type: string}}
        inner_applications: {type: array, items: {type: integer}}
        icons: {type: array, items: {$ref: "#/components/schemas/Icon"}}
        boundaries: {type: array, items: {type: string}}
        html_boundaries: {type: array, items: {$ref: "#/components/schemas/HTMLBoundary"}}
        usage: {type: integer}
        storage: {$ref: "#/components/schemas/Storage"}
        graphics: {$ref: "#/components/schemas/Graphics"}
        prefetch: {type: array, items: {$ref: "#/components/schemas/PrefetchLabel"}}
        state: {type: string, enum: [signalled, loading, ready, running, stopped]}
        reason: {type: string}
        via: {$ref: "#/components/schemas/Transport"}
        crashes: {type: integer}
        external: {type: boolean}
        removed: {type: boolean}
    AppName:
      type: object
      required: [language, name]
      properties:
        language: {type: string}
        name: {type: string}
    Application:
      type: object
      required: [id, type, control, test, name, names, priority, service_bound, visibility, profiles, transports]
      properties:
        id: {type: string}
        type: {type: integer}
        control: {type: string}
        test: {type: boolean}
        name: {type: string}
        names: {type: array, items: {$ref: "#/components/schemas/AppName"}}
        url: {type: string}
        priority: {type: integer}
        service_bound: {type: boolean}
        visibility: {type: string}
        profiles: {type: array, items: {$ref: "#/components/schemas/Profile"}}
        transports: {type: array, items: {$ref: "#/components/schemas/Transport"}}
        base_directory: {type: string}
        initial_path: {type: string}
        initial_class: {type: string}
        class_path: {type: array, items: {type: string}}
        parameters: {type: array, items: {type: string}}
        inner_applications: {type: array, items: {type: integer}}
        icons: {type: array, items: {$ref: "#/components/schemas/Icon"}}
        boundaries: {type: array, items: {type: string}}
        html_boundaries: {type: array, items: {$ref: "#/components/schemas/HTMLBoundary"}}
        usage: {type: integer}
        storage: {$ref: "#/components/schemas/Storage"}
        graphics: {$ref: "#/components/schemas/Graphics"}
        prefetch: {type: array, items: {$ref: "#/components/schemas/PrefetchLabel"}}
    Boot:
      type: object
      required: [booted, other, confirmed, pending, fell_back]
      properties:
        booted: {type: string}
        other: {type: string}
        confirmed: {type: boolean}
        pending: {type: boolean}
        fell_back: {type: boolean}
        leaving: {type: boolean, description: "The running slot has no tries left, as after a rollback, and the other has."}
        ignored_boots: {type: integer, description: The boots in which the boot loader has passed over the pending slot.}
        fault: {type: string, description: Why this system could not install an update.}
    CacheStats:
      type: object
      required: [entries, memory_bytes, memory_limit, disk_bytes, disk_limit, hits, misses, evictions, disk_writes]
      properties:
        entries: {type: integer}
        memory_bytes: {type: integer}
        memory_limit: {type: integer}
        disk_bytes: {type: integer}
        disk_limit: {type: integer}
        hits: {type: integer}
        misses: {type: integer}
        evictions: {type: integer}
        disk_writes: {type: integer}
    Carousel:
      type: object
      required: [id, kind, state, complete, pids, size, inflated_size, blocks, blocks_received, files, modules, problems]
      properties:
        id: {type: string}
        kind: {type: string, enum: [object_carousel, data_carousel]}
        state: {type: string, enum: [receiving, stalled, complete, partial, gone]}
        complete: {type: boolean}
        carousel_id: {type: integer}
        pids: {type: array, items: {type: integer}}
        size: {type: integer}
        inflated_size: {type: integer}
        blocks: {type: integer}
        blocks_received: {type: integer}
        files: {type: integer}
        modules: {type: array, items: {$ref: "#/components/schemas/Module"}}
        boot_object: {type: string}
        boot_objects: {type: array, items: {$ref: "#/components/schemas/BootObject"}}
        problems: {type: array, items: {type: string}}
    BootObject:
      type: object
      required: [language, path]
      properties:
        language: {type: string}
        path: {type: string}
    Channel:
      type: object
      required: [name, service_id, network_id, transport_id, system, frequency]
      properties:
        name: {type: string}
        number: {type: string}
        service_id: {type: integer}
        network_id: {type: integer}
        transport_id: {type: integer}
        video_pids: {type: array, items: {type: integer}}
        audio_pids: {type: array, items: {type: integer}}
        other_pids: {type: object, additionalProperties: {type: array, items: {type: integer}}}
        system: {type: string}
        frequency: {type: integer}
        parameters: {type: object, additionalProperties: {type: string}}
        polarization: {type: string}
        lnb: {type: string}
        diseqc_port: {type: integer}
        diseqc_wait_ms: {type: integer}
        freq_bpf: {type: integer, description: "The centre of a Unicable user band, in kHz or MHz as the channel list gives it."}
        extra: {type: object, additionalProperties: {type: string}}
    Component:
      type: object
      required: [component_tag, remote]
      properties:
        component_tag: {type: integer}
        remote: {type: boolean}
        original_network_id: {type: integer}
        transport_stream_id: {type: integer}
        service_id: {type: integer}
    DataStats:
      type: object
      required: [stream_bytes, gaps, datagrams, incomplete_datagrams, scrambled, malformed, clients, client_bytes_dropped, datagrams_filtered, datagrams_delivered, datagrams_dropped]
      properties:
        stream_bytes: {type: integer}
        gaps: {type: integer}
        datagrams: {type: integer}
        incomplete_datagrams: {type: integer}
        scrambled: {type: integer}
        malformed: {type: integer}
        clients: {type: integer}
        client_bytes_dropped: {type: integer}
        datagrams_filtered: {type: integer}
        datagrams_delivered: {type: integer}
        datagrams_dropped: {type: integer}
    Demux:
      type: object
      required: [state, section_filters, software_pids, whole_stream, waiting, reads]
      properties:
        state: {type: string}
        error: {type: string}
        section_filters: {type: integer}
        software_pids: {type: integer}
        whole_stream: {type: boolean}
        waiting: {type: integer}
        reads: {type: integer}
    Endpoints:
      type: object
      required: [start, stop]
      properties:
        start: {type: integer}
        stop: {type: integer}
    Entry:
      type: object
      required: [name, kind, size]
      properties:
        name: {type: string}
        kind: {type: string, enum: [file, folder, stream, stream_event]}
        size: {type: integer}
    EventName:
      type: object
      required: [event_id, name]
      properties:
        event_id: {type: integer}
        name: {type: string}
    Graphics:
      type: object
      required: [runs_without_ui, handles_configuration_change, handles_external_video, configurations]
      properties:
        runs_without_ui: {type: boolean}
        handles_configuration_change: {type: boolean}
        handles_external_video: {type: boolean}
        configurations: {type: array, items: {type: integer}}
    HTMLBoundary:
      type: object
      required: [label, pattern]
      properties:
        label: {type: string}
        pattern: {type: string}
    Icon:
      type: object
      required: [path, width, height]
      properties:
        path: {type: string}
        width: {type: integer}
        height: {type: integer}
    Idle:
      type: object
      required: [idle]
      properties:
        idle: {type: boolean}
    Label:
      type: object
      required: [format, reference, time_base_indicator]
      properties:
        format: {type: integer}
        format_identifier: {type: integer}
        reference: {type: string}
        time_base_indicator: {type: integer}
        content_time: {type: integer}
        metadata_time: {type: integer}
        content_id: {type: integer}
        mapping_id: {type: integer}
        timeline_id: {type: integer}
        private: {type: string}
    MappedBase:
      type: object
      required: [time_base_id, timeline_id]
      properties:
        time_base_id: {type: integer}
        timeline_id: {type: integer}
    Mapping:
      type: object
      required: [mapping_id, time_bases]
      properties:
        mapping_id: {type: integer}
        time_bases: {type: array, items: {$ref: "#/components/schemas/MappedBase"}}
    Measure:
      type: object
      required: [value, unit]
      properties:
        value: {type: number}
        unit: {type: string}
    Message:
      type: object
      required: [language, text]
      properties:
        language: {type: string}
        index: {type: integer}
        text: {type: string}
    Module:
      type: object
      required: [download_id, id, version, size, priority, blocks, blocks_received, cached]
      properties:
        download_id: {type: integer}
        id: {type: integer}
        version: {type: integer}
        size: {type: integer}
        priority: {type: integer}
        blocks: {type: integer}
        blocks_received: {type: integer}
        cached: {type: boolean}
        bitmap: {type: string}
    PrefetchLabel:
      type: object
      required: [transport, label, priority]
      properties:
        transport: {type: integer}
        label: {type: string}
        priority: {type: integer}
    Profile:
      type: object
      required: [profile, major, minor, micro]
      properties:
        profile: {type: integer}
        major: {type: integer}
        minor: {type: integer}
        micro: {type: integer}
    Progress:
      type: object
      required: [done, total]
      properties:
        done: {type: integer}
        total: {type: integer}
    ReceptionStats:
      type: object
      required: [packets, sections, sync_losses, transport_errors, continuity_errors, crc_errors, truncated_sections, duplicates, scrambled, overflows, mended_sections]
      properties:
        packets: {type: integer}
        sections: {type: integer}
        sync_losses: {type: integer}
        transport_errors: {type: integer}
        continuity_errors: {type: integer}
        crc_errors: {type: integer}
        truncated_sections: {type: integer, description: "Sections that the next one cut short, with no packet lost."}
        duplicates: {type: integer}
        scrambled: {type: integer}
        overflows: {type: integer}
        mended_sections: {type: integer, description: Carousel sections that were joined from the packets of several cycles.}
    Service:
      type: object
      required: [id, name, provider, type, scrambled, streams, apps]
      properties:
        id: {type: integer}
        name: {type: string}
        provider: {type: string}
        type: {type: integer}
        number: {type: string}
        major: {type: integer}
        minor: {type: integer}
        scrambled: {type: boolean}
        pmt_pid: {type: integer}
        not_in_pat: {type: boolean, description: The PAT omits the service.}
        pmt_missing: {type: boolean, description: The PAT names a PMT that has not come.}
        streams: {type: array, items: {$ref: "#/components/schemas/Stream"}}
        apps: {type: array, items: {$ref: "#/components/schemas/Application"}}
    Signal:
      type: object
      required: [present, locked]
      properties:
        present: {type: boolean}
        locked: {type: boolean}
        strength: {$ref: "#/components/schemas/Measure"}
        carrier_to_noise: {$ref: "#/components/schemas/Measure"}
        bit_errors: {$ref: "#/components/schemas/Measure"}
        bits: {$ref: "#/components/schemas/Measure"}
        uncorrected_blocks: {$ref: "#/components/schemas/Measure"}
    Skipped:
      type: object
      description: How often something on air was not used.
      required: [reason, count]
      properties:
        pid: {type: integer, description: Left out of a sum over several PIDs.}
        reason: {type: string}
        count: {type: integer}
        first: {type: string, description: Describes the first case.}
    Status:
      type: object
      required: [version, source, state, locked, service, service_name, cache, reception, timelines, data, skipped, uptime_seconds]
      properties:
        version: {type: string}
        source: {type: string, description: "The input, with any password or token hidden."}
        state: {type: string, description: "A tuner's state, or else waiting, receiving, ended or failed."}
        error: {type: string, description: "Why nothing is received, such as a server's last answer, or a service whose PMT is not on air."}
        locked: {type: boolean}
        waiting_for: {type: array, items: {$ref: "#/components/schemas/Wait"}}
        signal: {$ref: "#/components/schemas/Signal"}
        tuner: {$ref: "#/components/schemas/Tuner"}
        demux: {$ref: "#/components/schemas/Demux"}
        service: {type: integer}
        service_name: {type: string}
        channel: {type: string}
        cache: {$ref: "#/components/schemas/CacheStats"}
        reception: {$ref: "#/components/schemas/ReceptionStats"}
        timelines: {$ref: "#/components/schemas/TimelineStats"}
        data: {$ref: "#/components/schemas/DataStats"}
        skipped: {type: array, items: {$ref: "#/components/schemas/Skipped"}}
        uptime_seconds: {type: integer}
    Storage:
      type: object
      required: [property, not_launchable_from_broadcast, launchable_completely_from_cache, launchable_with_older_version, version, priority]
      properties:
        property: {type: integer}
        not_launchable_from_broadcast: {type: boolean}
        launchable_completely_from_cache: {type: boolean}
        launchable_with_older_version: {type: boolean}
        version: {type: integer}
        priority: {type: integer}
    Stream:
      type: object
      required: [pid, kind, scrambled]
      properties:
        pid: {type: integer}
        kind: {type: string}
        stream_type: {type: integer}
        component_tag: {type: integer}
        data_broadcast_id: {type: integer}
        language: {type: string}
        scrambled: {type: boolean}
        bit_rate: {type: integer}
    StreamObject:
      type: object
      required: [path, kind, description, duration_seconds, audio, video, data, taps, events]
      properties:
        path: {type: string}
        kind: {type: string}
        description: {type: string}
        duration_seconds: {type: number}
        audio: {type: boolean}
        video: {type: boolean}
        data: {type: boolean}
        taps: {type: array, items: {$ref: "#/components/schemas/Tap"}}
        events: {type: array, items: {$ref: "#/components/schemas/EventName"}}
    TVAID:
      type: object
      required: [id, running_status]
      properties:
        id: {type: integer}
        running_status: {type: integer}
    TaggedStream:
      type: object
      required: [pid]
      properties:
        pid: {type: integer}
        carousel: {type: string, description: The id that /v1/carousels uses.}
        carousel_id: {type: integer, description: The carousel_id of the broadcast.}
    Tap:
      type: object
      required: [id, use, association_tag]
      properties:
        id: {type: integer}
        use: {type: integer}
        association_tag: {type: integer}
        pid: {type: integer}
    Target:
      type: object
      required: [service]
      properties:
        service: {type: integer}
        pid: {type: integer}
        carousel: {type: string}
        path: {type: string}
        app: {type: string}
        query: {type: string}
    Timeline:
      type: object
      required: [pid, kind, ticks, running, pts, ticks_per_second, mappings, labels, tva_ids]
      properties:
        pid: {type: integer}
        kind: {type: string}
        timeline_id: {type: integer}
        content_id: {type: integer}
        ticks: {type: integer}
        running: {type: boolean}
        lapsed: {type: boolean}
        pts: {type: integer}
        tick_format: {type: integer}
        ticks_per_second: {type: number}
        timecode: {type: string}
        direct_timeline_id: {type: integer}
        offset_ticks: {type: integer}
        previous_discontinuity: {type: integer}
        next_discontinuity: {type: integer}
        info: {type: string}
        endpoints: {$ref: "#/components/schemas/Endpoints"}
        stream_mode: {type: integer}
        mappings: {type: array, items: {$ref: "#/components/schemas/Mapping"}}
        labels: {type: array, items: {$ref: "#/components/schemas/Label"}}
        tva_ids: {type: array, items: {$ref: "#/components/schemas/TVAID"}}
    TimelineStats:
      type: object
      required: [stream_events, sync_events, timeline_changes, label_changes, cancelled, pending, dropped, crc_errors, malformed, scrambled]
      properties:
        stream_events: {type: integer}
        sync_events: {type: integer}
        timeline_changes: {type: integer}
        label_changes: {type: integer}
        cancelled: {type: integer}
        pending: {type: integer}
        dropped: {type: integer}
        crc_errors: {type: integer}
        malformed: {type: integer}
        scrambled: {type: integer}
    Transport:
      type: object
      required: [label, protocol]
      properties:
        label: {type: integer}
        protocol: {type: integer}
        carousel: {$ref: "#/components/schemas/Component"}
        urls: {type: array, items: {$ref: "#/components/schemas/URLSet"}}
    TuneRequest:
      type: object
      properties:
        service: {type: integer}
        channel: {type: string}
    Tuner:
      type: object
      required: [state, shared, signal]
      properties:
        state: {type: string}
        error: {type: string}
        frontend: {type: string}
        shared: {type: boolean}
        channel: {type: string}
        system: {type: string}
        frequency: {type: integer}
        signal: {$ref: "#/components/schemas/Signal"}
    URLSet:
      type: object
      required: [base]
      properties:
        base: {type: string}
        extensions: {type: array, items: {type: string}}
    Update:
      type: object
      required: [id, software_version, manual, timing, priority, names, messages, schedule, state, progress]
      properties:
        id: {type: string}
        software_version: {type: integer}
        manual: {type: boolean}
        timing: {type: string, enum: [immediate, when_idle, next_restart]}
        priority: {type: integer}
        names: {type: array, items: {$ref: "#/components/schemas/UpdateName"}}
        messages: {type: array, items: {$ref: "#/components/schemas/Message"}}
        schedule: {type: array, items: {$ref: "#/components/schemas/Window"}}
        uri: {type: string}
        telephone: {type: string}
        state: {type: string, enum: [scheduled, downloading, awaiting_approval, installing, installed, rejected, failed]}
        reason: {type: string}
        detail: {type: string}
        format: {type: integer, description: The format of the manifest.}
        delta: {type: boolean}
        encrypted: {type: boolean}
        repair_percent: {type: integer, description: The repair blocks that are sent with each hundred blocks of data.}
        method_reason: {type: string, description: Why the update is staged or direct.}
        method: {type: string, enum: [staged, direct, direct_in_order]}
        prompt: {type: string}
        progress: {$ref: "#/components/schemas/Progress"}
        slot: {type: string}
        running: {type: boolean}
    UpdateName:
      type: object
      required: [language, name, text]
      properties:
        language: {type: string}
        name: {type: string}
        text: {type: string}
    Wait:
      type: object
      description: Something that the daemon runs without, and keeps trying to open.
      required: [setting, error]
      properties:
        setting: {type: string}
        error: {type: string}
    Window:
      type: object
      required: [start, end, final]
      properties:
        start: {type: string, format: date-time}
        end: {type: string, format: date-time}
        period_seconds: {type: integer}
        duration_seconds: {type: integer}
        cycle_seconds: {type: integer}
        final: {type: boolean}
